# The recipe of --library builtin:wafer: one coating run of nine layers, whose spacer is etched through seven masks.
# Copy it to make your own. docs/wafer.md explains the keys. The tolerances are assumptions.
window_nm: [1625, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  wafer:
    stack: (HL)^2 24H* (LH)^2
    centre_nm: 1670
    masks_nm: [0.75, 1.5, 3, 6, 12, 24, 48]
    tolerance: {layer: 0.005, etch_nm: 0.2, trim_nm: 0.2}
