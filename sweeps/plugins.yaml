# A family and two learners of one's own. This spec runs the code in plugins/.
name: plugins
seeds: 64
scenarios:
  - {name: couriers, family: "plugins/couriers.py:couriers", N: 324, T: 40, capacity: [1.05, 1.6],
     bounds: [0, 1], instances: 3}
policies:
  - {name: reduction, design: switchback, learner: "plugins/learners.py:Exp3"}
  - {name: fixed share, design: grid, ell: 6, r: 0.5, estimator: hajek, eta: 2,
     learner: "plugins/learners.py:FixedShare", share: 0.02}
