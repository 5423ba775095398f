# The bias and the variance of the Horvitz–Thompson estimator against the size of the clusters, in
# the manner of Leung (2022). Larger clusters have less bias and more variance.
name: bias-variance
seeds: 2000
metrics: ["plugins/metrics.py:bias", "plugins/metrics.py:variance"]
scenarios:
  - {family: switch, N: 2304, T: 50, at: 1, gap: 0.5, interference: {kind: power-law, c: 1}}
policies:
  - {name: HT, design: grid, ell: [2, 4, 8, 16], r: ell/4, learner: uniform, beta: 0}
