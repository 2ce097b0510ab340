window_nm: [1650, 1650.6]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  a:
    stack: (HL)^2 16H (LH)^2
    centre_nm: {from: 1640, to: 1666, step: 0.1}
    tolerance: {layer: 0.0005}
