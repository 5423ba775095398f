# A sweep runs every policy on every scenario. Edit it, then:
#   mabi check sweep.yaml
#   mabi run sweep.yaml --store results
#   mabi tune sweep.yaml --store results
#   mabi report results --out report.html
name: starter
seeds: 200                    # runs for each instance and policy; a tail quantile needs many

scenarios:
  - name: market
    family: paper             # or spatial, switch, bernoulli, lower-bound, arrays, data
    T: [20, 30]               # rounds; a list is an axis, and the sweep covers all of it
    N: T^2                    # units; a number may be an expression in N, T and k
    drift: positive           # one arm is better throughout; with `signed` that changes
    instances: 20             # markets drawn from the family

# Your own map and history, in place of the above:
#  - name: city
#    family: data
#    units: {file: units.csv, id: shop, lat: latitude, lon: longitude}
#    history: {file: sales.csv, id: shop, time: date, value: sales, every: 1d}
#    lift: [0, 0.05]          # for each arm
#    interference: {kind: neighborhood, kappa: 1.5}    # km

policies:
  - {name: SB, design: switchback, estimator: loss}    # all units get one arm in each round
  - name: CR
    design: rrp               # randomized clusters; or grid, or unit
    ell: N^(1/4)              # the side of a cluster
    r: 1.5                    # a unit counts for an arm when all units within r have it
    estimator: gain           # or loss, hajek, adjusted
    eta: auto                 # the learning rate
    beta: auto                # implicit exploration
  - {name: A/B, design: grid, ell: N^(1/4), r: 1.5, learner: uniform}

tune:                         # only `mabi tune` uses this
  policy: CR
  objective: q95              # or mean, cvar95, any quantile
  trials: 30
