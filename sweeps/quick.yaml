# A first look, in about a second: switchback against clusters and the plain A/B test.
name: quick
seeds: 200
scenarios:
  - {name: square, family: paper, T: [10, 20, 30], N: T^2, instances: 20}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - {name: CR, design: rrp, ell: N^(1/4), r: 1.5}
  - {name: A/B, design: grid, ell: N^(1/4), r: 1.5, learner: uniform}
