# rrp against grid when each arm's probability is small. A unit on a cut of the grid is exposed
# with probability P^2 or P^4; under rrp its chance stays of the order of P.
name: rare-arm
seeds: 256
scenarios:
  - {name: arms, family: spatial, k: [2, 16], N: 3600, T: 400, volatility: 0, instances: 12}
policies:
  - {name: CR, design: [grid, rrp], ell: 6, r: 1.5, eta: 0.2, beta: [0, auto]}
