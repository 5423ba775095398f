# The best ell for each N, beside Corollary 3's advice, which is `untuned`. Its r is kept:
#   mabi tune sweeps/best-ell-power-law.yaml --store best-ell
name: best-ell-power-law
seeds: 256
scenarios:
  - {name: far, family: spatial, interference: {kind: power-law, c: 2},
     T: 100, N: [400, 900, 1600], instances: 16}
policies:
  - {name: corollary, preset: power-law, c: 2}
tune:
  aggregate: each
  objective: q95
  space: {ell: [3, 4, 6, 8, 12, 20]}
