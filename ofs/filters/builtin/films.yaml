# The recipe of --library builtin:films: five families of Fabry-Perot filters, of silicon and silica.
# Copy it to make your own. docs/recipes.md explains the keys.
window_nm: [1625, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  cavity-2H:
    stack: (HL)^3 2H (LH)^3
    centre_nm: &centres {from: 1625, to: 1669.75, step: 0.25}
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
