# The paper's comparison with two more baselines, on both readings of its drift.
name: fair
seeds: 200
scenarios:
  - {name: paper, family: paper, N: 2500, T: 50, drift: [signed, positive], instances: 1500}
policies:
  - {name: SB, design: switchback, estimator: loss}
  - name: SB (Neu)
    design: switchback
    estimator: loss
    eta: sqrt(2 * log(k) / (k * T))
    beta: sqrt(2 * log(k) / (k * T)) / 2
  - {name: CR, design: grid, ell: N^(1/4), r: 1.5}
  - {name: uniform, design: grid, ell: N^(1/4), r: 1.5, learner: uniform}
