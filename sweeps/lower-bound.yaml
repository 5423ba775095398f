# The lower bound: every policy's mean regret is about sqrt(T / 8 pi) / 4 here, whatever N is.
name: lower-bound
seeds: 32
scenarios:
  - {name: coin, family: lower-bound, N: [64, 256], T: [16, 64], instances: 300}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: CR, design: rrp, ell: N^(1/2)/2, r: 1.5}
