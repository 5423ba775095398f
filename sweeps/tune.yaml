# Searches for the clusters and rates with the lowest bad-case regret in the worst of many markets:
#   mabi tune sweeps/tune.yaml --store tuned
name: tune
seeds: 200
scenarios:
  - {name: market, family: paper, N: 900, T: 120, drift: positive, instances: 16}
policies:
  - {name: CR, design: rrp, estimator: loss, ell: N^(1/4), r: 1.1, eta: auto, beta: auto}
tune:
  policy: CR        # the first trial, and the source of whatever is not searched
  objective: q95    # or mean, any quantile, pooled quantile or cvar
  trials: 40
  worst_of:         # Tuned to one market, the winner would lock in early and ignore interference.
    reverse_at: {low: 0.1, high: 1}             # when the better arm becomes the worse
    interference.direct: {low: -4, high: 0}     # how far a unit's own response opposes the market's
  space:            # r stays at 1.1, which covers the five neighbours
    ell: {low: 2.3, high: 15, log: true}
    eta: {low: 0.02, high: 10, log: true}
    beta: {low: 0.00001, high: 0.3, log: true}
