# The winner of the study a84197a6288d25d5. These instances and seeds chose it, so they
# flatter it: change master_seed for a fair figure.
name: sweep-best
master_seed: 0
seeds: 4
scenarios:
  - name: paper
    family: paper
    N: 36
    T: 8
    drift: positive
    instances: 8
policies:
  - name: tuned
    design: rrp
    ell: 2.315810953372666
    r: 0.6942541962303619
    eta: 0.8893861736399715
    beta: 0.0033781742158915965
