name: paper
master_seed: 0              # default 0
seeds: 200                  # runs per instance and policy, numbered from 0
scenarios:
  - {name: square, family: paper, T: [10, 20, 30, 40, 50], N: T^2, instances: 100}
  - {name: cube,   family: paper, T: [10, 20, 30, 40, 50], N: T^3, instances: 100}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: CR, design: grid, ell: N^(1/4), r: 1.5, eta: auto, beta: auto}
