# The three questions that Antonov et al., arXiv:2410.13657, leave open. docs/paper.md has the answers.
# Give the data with --library and --atmosphere. The settings were chosen with --seed 1, and are reported with seed 0.
runs: 30

jobs:
  - {job: optimize, name: ea, algo: ea}
  - {job: optimize, name: crossover, algo: ea-crossover}

  # 1. Do other steps mend the distance-driven EAs?
  - {job: optimize, name: d1, algo: dd-ea, metric: d1}
  - {job: optimize, name: short, algo: dd-ea, metric: d1, settings: {mean_step: 0.01}, label: "d1, short steps"}
  - {job: optimize, name: long, algo: dd-ea, metric: d1, settings: {mean_step: 0.6}, label: "d1, long steps"}
  - {job: optimize, name: adaptive, algo: dd-ea, metric: d1, settings: {steps: adaptive}, label: "d1, adaptive"}
  - {job: optimize, name: heavy, algo: dd-ea, metric: d1, settings: {steps: heavy-tailed}, label: "d1, heavy-tailed"}
  - {job: compare, name: steps-d1, inputs: [ea, d1, short, long, adaptive, heavy], all_pairs: true}

  - {job: optimize, name: d2, algo: dd-ea, metric: d2}
  - {job: optimize, name: heavy-d2, algo: dd-ea, metric: d2, settings: {steps: heavy-tailed}, label: "d2, heavy-tailed"}
  - {job: compare, name: steps-d2, inputs: [ea, d2, heavy-d2], all_pairs: true}

  - {job: optimize, name: crossover-d1, algo: dd-ea-crossover, metric: d1}
  - job: optimize
    name: crossover-heavy
    algo: dd-ea-crossover
    metric: d1
    settings: {steps: heavy-tailed}
    label: "crossover, d1, heavy-tailed"
  - {job: compare, name: steps-crossover, inputs: [crossover, crossover-d1, crossover-heavy], all_pairs: true}

  # 2. Does a rule for accepting mutants help? Every run has the same budget of draws.
  - {job: optimize, name: welch, algo: ea, settings: {accept: welch}, label: welch at 0.05}
  - {job: optimize, name: lenient, algo: ea, settings: {accept: welch, significance: 0.5}, label: welch at 0.5}
  - {job: optimize, name: confirm, algo: ea, settings: {accept: confirm}, label: confirm}
  - {job: compare, name: acceptance, inputs: [ea, welch, lenient, confirm], reference: ea}

  # 3. How rugged is the landscape?
  - {job: landscape}
