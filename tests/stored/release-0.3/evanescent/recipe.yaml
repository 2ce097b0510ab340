# Written by ofs. 'ofs build-library' solves the filters that filters.csv lists from this recipe.
window_nm: [1649.0, 1651.0]
step_nm: 0.2
f_number: 0.6
materials:
  X: {n: 0.5, k: 0.0}
  L: {n: 1.444, k: 0.0}
substrate: L
accuracy: fine
families:
  a:
    stack: X
    tolerance: {}
filters: filters.csv
