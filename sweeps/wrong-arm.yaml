# Arm 0 is better for the market, but with `direct: -1` a unit that has it alone does worse.
# A design that ignores interference then learns the wrong arm.
name: wrong-arm
seeds: 256
scenarios:
  - {name: market, family: switch, gap: 0.3, at: 1, N: 1600, T: 1000,
     interference: {kind: five-point, direct: [0, -1]}}
policies:
  - {name: by unit, preset: no-interference, estimator: loss}
  - {name: CR, design: rrp, ell: 10, r: 1.5, estimator: loss}
  - {name: A/B, design: grid, ell: 10, r: 1.5, learner: uniform}
