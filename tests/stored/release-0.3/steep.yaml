window_nm: [1649, 1651]
f_number: 0.6
materials: {X: 0.5, L: 1.444}
substrate: L
families:
  a: {stack: X, centre_nm: 1650}
