# Written by ofs. 'ofs build-library' solves the filters that filters.csv lists from this recipe.
window_nm: [1640.0, 1669.8]
step_nm: 0.2
f_number: 7.0
materials:
  H: {n: 3.44, k: 0.0}
  L: {n: 1.444, k: 0.0}
substrate: L
accuracy: fine
families:
  a:
    stack: "(HL)^2 16H (LH)^2"
    tolerance: {layer: 0.0005}
filters: filters.csv
