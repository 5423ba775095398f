# The best ell for each N, beside Corollary 3's advice, which is `untuned`. Its r is kept:
#   mabi tune sweeps/best-ell-power-law.yaml --store best-ell
name: best-ell-power-law
seeds: 256
scenarios:
  - {name: far, family: spatial, interference: {kind: power-law, c: 2},
     T: 100, N: [225, 400, 625], instances: 8}
policies:
  - {name: corollary, preset: power-law, c: 2}
tune:
  aggregate: each
  objective: q95
  trials: 8
  prune: false
  space: {ell: [4, 6, 8, 12, 16]}
