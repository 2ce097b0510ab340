# The study of Antonov et al., arXiv:2410.13657, with `random`, `surrogate`, `exchange` and `exact` for comparison.
# Give the data with --library and --atmosphere, or use `make paper`. docs/paper.md has the outcome.
runs: 20

jobs:
  - {job: optimize, algo: bo, runs: 5}  # the slowest, so it starts first
  - {job: optimize, algo: ea}
  - {job: optimize, algo: ea-crossover, runs: 100}
  - {job: optimize, algo: umda}
  - {job: optimize, algo: mies}
  - {job: optimize, algo: fast-ga}
  - {job: optimize, algo: noisy-portfolio}
  - {job: optimize, algo: ngopt}
  - {job: optimize, algo: dd-ea, metric: d1}
  - {job: optimize, algo: dd-ea, metric: d2}
  - {job: optimize, algo: dd-ea-crossover, metric: d1, runs: 60}
  - {job: optimize, algo: dd-ea-crossover, metric: d2}
  - {job: optimize, algo: umda-u}
  - {job: optimize, algo: umda-u-pls}
  - {job: optimize, algo: umda-u-pls-dist, metric: d1, runs: 100}
  - {job: optimize, algo: umda-u-pls-dist, metric: d2}
  - {job: optimize, algo: random}
  - {job: optimize, algo: exchange}
  - {job: optimize, algo: exact}
  - {job: optimize, algo: surrogate}
  - {job: optimize, algo: surrogate, budget: 100, label: surrogate-100}

  # The authors' exploration gave other step lengths than ours. These are runs with their γ and δmin.
  - {job: optimize, algo: dd-ea-crossover, metric: d1, settings: {gamma: 390}, runs: 60, label: "dd-ea-crossover:d1, their gamma"}
  - {job: optimize, algo: dd-ea-crossover, metric: d2, settings: {gamma: 1244}, label: "dd-ea-crossover:d2, their gamma"}
  - {job: neighbourhood, name: neighbourhood-their-d1, metrics: [d1], delta_min: 1.339e-5}
  - {job: neighbourhood, name: neighbourhood-their-d2, metrics: [d2], delta_min: 4.018e-6}

  # All algorithms at 20 runs: as the paper judges them, then re-evaluated.
  - &all {job: compare, name: all-observed, reference: "umda-u-pls-dist:d1", first_runs: 20, on: best-observed}
  - {<<: *all, name: all-re-evaluated, on: objective}

  # The paper's last test, with all the runs that there are.
  - &leaders
    job: compare
    name: leaders-observed
    inputs: [umda-u-pls-dist-d1, ea-crossover, ea]
    reference: "umda-u-pls-dist:d1"
    on: best-observed
  - {<<: *leaders, name: leaders-re-evaluated, on: objective}

  - {job: compare, name: gamma, on: best-observed, inputs: [dd-ea-crossover-d1, dd-ea-crossover-d1-their-gamma]}

  - {job: select-diverse, name: diverse-set, inputs: [umda-u-pls-dist-d1]}
  - {job: simulate, selections: [baseline, diverse-set, exchange], samples: 200000}
  - {job: neighbourhood}
  - {job: mutation-precision}
  - {job: bias-variance}
  - {job: sizes}

  - &first
    job: plot
    name: first-round-best-so-far
    kind: best-so-far
    first_runs: 20
    inputs: [ea, ea-crossover, umda, mies, fast-ga, noisy-portfolio, ngopt, bo]
  - {<<: *first, name: first-round-objective, kind: objective}
  - &second
    job: plot
    name: second-round-best-so-far
    kind: best-so-far
    first_runs: 20
    inputs: [ea, ea-crossover, umda, umda-u, umda-u-pls, umda-u-pls-dist-d1, umda-u-pls-dist-d2,
             dd-ea-crossover-d1, dd-ea-crossover-d2]
  - {<<: *second, name: second-round-objective, kind: objective}
  - job: plot
    kind: convergence
    first_runs: 20
    inputs: [surrogate, umda-u-pls-dist-d1, umda-u, ea-crossover, bo, random]
  - {job: plot, kind: box}
  - {job: plot, kind: diverse}
  - {job: plot, kind: profiles, inputs: [diverse-set]}
  - {job: plot, kind: histogram, inputs: [diverse-set]}
  - {job: plot, kind: neighbourhood, name: neighbourhood-map, inputs: [neighbourhood]}
  - {job: plot, kind: mutation-precision, name: mutation-misses}
  - {job: plot, kind: step-sizes}
  - {job: plot, kind: trade-off}
  - {job: plot, kind: spectrum}
  - {job: plot, kind: sizes, name: sizes-curve}
  - {job: report, title: The paper's study, reference: "umda-u-pls-dist:d1"}
