# The best ell for each N, beside Corollary 2's advice of kappa sqrt(T), which is `untuned`:
#   mabi tune sweeps/best-ell.yaml --store best-ell
name: best-ell
seeds: 256
scenarios:
  - {name: near, family: spatial, interference: {kind: neighborhood, kappa: 2},
     T: 100, N: [1600, 6400, 25600], instances: 16}
policies:
  - {name: corollary, preset: neighborhood, kappa: 2}
tune:
  aggregate: each
  objective: q95
  trials: 8
  prune: false
  space: {ell: [5, 7, 10, 14, 20, 28, 40]}
