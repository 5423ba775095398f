# Corollary 2: interference ends at distance kappa. Take r = kappa and ell = kappa sqrt(T).
name: neighborhood
seeds: 256
scenarios:
  - {name: near, family: spatial, interference: {kind: neighborhood, kappa: 2},
     T: 100, N: [1600, 25600, 409600], instances: 30}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: corollary, preset: neighborhood, kappa: 2}
