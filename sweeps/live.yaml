# A small made-up test to try `mabi live` on: mabi live init live.yaml --state trial.mabi
name: live
seeds: 200
scenarios:
  - {name: shops, family: bernoulli, N: 64, T: 40, means: [0.4, 0.5], arms: [old, new]}
policies:
  - {name: adaptive, design: unit, r: 1, estimator: adjusted, decay: adaptive, mix: 0.3}
