# Every kind of job on the built-in data, in well under a minute. The budgets are too small to mean anything.
seed: 1
runs: 3
budget: 150
samples: 200
final_samples: 2000

jobs:
  - {job: optimize, algo: umda-u-pls-dist, metric: d1, name: umda}
  - {job: optimize, algo: dd-ea-crossover, metric: d2}
  - {job: optimize, algo: random, reevaluate: 0.1}
  - {job: optimize, algo: surrogate, budget: 60}
  - {job: optimize, algo: exchange, settings: {restarts: 4}}
  - {job: optimize, algo: exact, runs: 1}
  - {job: simulate, selections: [baseline, umda, exchange], samples: 5000}
  - {job: compare, reference: "umda-u-pls-dist:d1"}
  - {job: select-diverse, name: diverse-set, max_objective: 2e-3}
  - {job: sizes, sizes: [4, 8, 16]}
  - {job: neighbourhood, points: 6}
  - {job: mutation-precision, steps: 10, points: 2}
  - {job: bias-variance, points: 50}
  - {job: landscape, walks: 2, steps: 20}
  - {job: plot, kind: convergence}
  - {job: plot, kind: best-so-far}
  - {job: plot, kind: profiles, inputs: [exchange], format: svg}
  - {job: plot, kind: step-sizes, format: pdf}
  - {job: export, name: iohprofiler}
  - {job: build-library, recipe: "builtin:films"}
  - {job: design, size: 8}
  - {job: error-budget, selections: [design, baseline], samples: 500}
  - {job: observe, design: design}
  - {job: retrieve, design: design, signals: observe}
  - {job: report, title: Smoke test}
