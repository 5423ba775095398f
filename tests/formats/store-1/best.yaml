# The winner of the study 9c8d35090d68342d. These instances and seeds chose it, so they
# flatter it: change master_seed for a fair figure.
name: format 1-best
master_seed: 0
seeds: 20
quantiles:
  - 0.5
  - 0.9
  - 0.95
  - 0.99
scenarios:
  - name: paper
    family: paper
    N: 36
    T: 8
    drift: positive
    instances: 2
policies:
  - name: tuned
    design: rrp
    ell: 2.3700564814221305
    r: 0.7160632107219309
    eta: 0.5382370027689044
    beta: 0.003624539357514926
