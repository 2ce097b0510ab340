# The three questions that Antonov et al., arXiv:2410.13657, leave open. docs/paper.md has the answers.
# Give the data with --library and --atmosphere. The settings were chosen with --seed 1, and are reported with seed 0.
runs: 30

jobs:
  - {job: optimize, name: ea, algo: ea}

  # 1. Do other steps mend the distance-driven EA?
  - {job: optimize, name: paper-steps, algo: dd-ea, metric: d1, label: the paper's steps}
  - {job: optimize, name: short, algo: dd-ea, metric: d1, settings: {mean_step: 0.01}, label: short steps}
  - {job: optimize, name: adaptive, algo: dd-ea, metric: d1, settings: {steps: adaptive}, label: adaptive steps}
  - {job: optimize, name: heavy, algo: dd-ea, metric: d1, settings: {steps: heavy-tailed}, label: heavy-tailed steps}
  - {job: compare, name: steps, inputs: [ea, paper-steps, short, adaptive, heavy], all_pairs: true}

  # 2. Does a rule for accepting mutants help? Every run has the same budget of draws.
  - {job: optimize, name: welch, algo: ea, settings: {accept: welch}, label: welch at 0.05}
  - {job: optimize, name: lenient, algo: ea, settings: {accept: welch, significance: 0.5}, label: lenient welch}
  - {job: optimize, name: confirm, algo: ea, settings: {accept: confirm}, label: confirm}
  - {job: compare, name: acceptance, inputs: [ea, welch, lenient, confirm], reference: ea}

  # 3. How rugged is the landscape?
  - {job: landscape}
