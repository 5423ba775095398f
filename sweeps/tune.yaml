# Searches for the four numbers of a clustered policy with the lowest bad-case regret:
#   mabi tune sweeps/tune.yaml --store tuned
name: tune
seeds: 200
scenarios:
  - {name: market, family: paper, N: 900, T: 30, drift: signed, instances: 100}
policies:
  - {name: CR, design: rrp, estimator: gain, ell: N^(1/4), r: 1.5, eta: auto, beta: auto}
tune:
  policy: CR        # the first trial, and the source of whatever is not searched
  objective: q95    # or mean, any quantile, pooled quantile or cvar
  trials: 60
  # Without `space`, ell, r, eta and beta are searched over ranges that suit the scenario.
  # space:
  #   ell: auto
  #   r: {low: 1.1, high: 3}                  # always covers the five neighbours
  #   eta: {low: 0.01, high: 5, log: true}
  #   estimator: [gain, loss, hajek]
