# Corollary 1: without interference, randomize single units. The tail should shrink as 1/sqrt(N).
name: no-interference
seeds: 256
scenarios:
  - {name: none, family: spatial, interference: none, T: 100, N: [25, 400, 6400], instances: 30}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: corollary, preset: no-interference}
