window_nm: [1640, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  a:
    stack: (HL)^2 16H (LH)^2
    centre_nm: {from: 1642, to: 1669, step: 3}
    tolerance: {layer: 0.0005}
