# The paper's value at risk against measurement, as N grows. `mabi run` gives the means, and then:
#   mabi tail sweeps/far-tails.yaml --store far --level 1e-2 --level 1e-4 --level 1e-6 --level 1e-9
name: far-tails
seeds: 10000
scenarios:
  - {name: signed,   family: paper, T: 50, N: [100, 1600, 25600], instances: 4}
  - {name: positive, family: paper, T: 50, N: [100, 1600, 25600], instances: 4, drift: positive}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: CR, design: grid, ell: N^(1/4), r: 1.5}
  - {name: A/B, design: grid, ell: N^(1/4), r: 1.5, learner: uniform}
