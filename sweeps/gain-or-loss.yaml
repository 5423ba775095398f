# The better arm changes a quarter of the way through. With `gain` the policy can lock in.
name: gain-or-loss
seeds: 256
scenarios:
  - {name: switch, family: switch, N: 900, T: [2000, 8000, 32000]}
policies:
  - {name: CR, design: rrp, ell: N^(1/4), r: 1.5, estimator: [gain, loss]}
