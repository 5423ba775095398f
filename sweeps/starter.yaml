# A sweep runs every policy on every scenario. Edit it, then:
#   mabi check sweep.yaml
#   mabi run sweep.yaml --store results
#   mabi tune sweep.yaml --store results
#   mabi report results --out report.html
# For your own export, `mabi init --history sales.csv` writes a spec that reads it.
name: starter
seeds: 200                    # runs for each instance and policy; a tail quantile needs many
verdict: true                 # each run also says which arm is better, if it can

scenarios:
  - name: market
    family: paper             # or spatial, switch, bernoulli, lower-bound, arrays, data
    T: [20, 30]               # rounds; a list is an axis, and the sweep covers all of it
    N: T^2                    # units; a number may be an expression in N, T and k
    drift: positive           # one arm is better throughout; with `signed` that changes
    instances: 20             # markets drawn from the family

policies:
  # A plain A/B test never learns. Keep it, to see what learning is worth.
  - {name: A/B, design: rrp, ell: N^(1/4), r: 1.5, learner: uniform}
  # All units get one arm in each round. For daily data with a weekly rhythm, add `season: 7`.
  - {name: SB, design: switchback, estimator: forecast, decay: adaptive}
  - name: CR
    design: rrp               # randomized clusters; or grid, net, districts, unit
    ell: N^(1/4)              # the side of a cluster
    r: 1.5                    # a unit counts for an arm when all units within r have it
    estimator: adjusted       # allows for the units' sizes; or gain, loss, hajek, forecast
    decay: adaptive           # takes the learning rate from the rewards, so it needs no tuning
  # Keeping 30% of the clusters evenly split costs regret, and buys a clearer verdict.
  - {name: mixed, design: rrp, ell: N^(1/4), r: 1.5, estimator: adjusted, decay: adaptive, mix: 0.3}

tune:                         # only `mabi tune` uses this
  policy: CR
  objective: q95              # or mean, cvar95, any quantile
  trials: 30
