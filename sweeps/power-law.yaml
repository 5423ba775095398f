# Corollary 3: every unit affects every other, and psi(r) falls as r^-c.
name: power-law
seeds: 256
scenarios:
  - {name: far, family: spatial, interference: {kind: power-law, c: 2},
     T: 100, N: [625, 2500, 10000], instances: 30}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: corollary, preset: power-law, c: 2}
