# For `mabi tail`, which takes long, and so gets a few instances.
name: sweep-tail
master_seed: 0
seeds: 4
scenarios:
  - name: paper (reverse_at=1)
    instance_seed: 0
    family: paper
    N: 36
    T: 8
    drift: positive
    instances: 4
    reverse_at: 1
policies:
  - name: tuned
    design: rrp
    ell: 2.315810953372666
    r: 0.6942541962303619
    eta: 0.8893861736399715
    beta: 0.0033781742158915965
  - name: untuned
    design: rrp
    ell: 4
    r: 1
