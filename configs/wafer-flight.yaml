# The recipe of --library builtin:wafer-flight: builtin:wafer after 'ofs design --refine' under uncertainty: flight.
# Copy it to make your own. docs/wafer.md explains the keys. The tolerances are assumptions.
window_nm: [1625, 1669.8]
f_number: 7
materials: {H: 3.44, L: 1.444}
substrate: L
families:
  wafer:
    stack: (HL)^2 32H* (LH)^2
    centre_nm: 1669.8
    masks_nm: [0.95, 1.45, 6.7, 7.55, 13.55, 32.6, 61.45]
    tolerance: {layer: 0.005, etch_nm: 0.2, trim_nm: 0.2}
