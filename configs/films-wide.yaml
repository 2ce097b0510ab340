# The films of builtin:films, over the CO2 band at 1600 nm as well as the CH4 band. configs/proxy.yaml uses them.
window_nm: [1592, 1678]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  cavity-2H:
    stack: (HL)^3 2H (LH)^3
    centre_nm: &centres {from: 1592, to: 1677.75, step: 0.25}
    tolerance: &tolerance {layer: 0.0005}
  cavity-4H:
    stack: (HL)^3 4H (LH)^3
    centre_nm: *centres
    tolerance: *tolerance
  cavity-16H:
    stack: (HL)^2 16H (LH)^2
    centre_nm: *centres
    tolerance: *tolerance
  two-cavity-2H:
    stack: (HL)^3 2H (LH)^3 L (HL)^3 2H (LH)^3
    centre_nm: *centres
    tolerance: *tolerance
  two-cavity-16H:
    stack: (HL)^2 16H (LH)^2 L (HL)^2 16H (LH)^2
    centre_nm: *centres
    tolerance: *tolerance
