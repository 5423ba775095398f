# Randomized graph clusters: one fixed net against a mixture of 32. In a fixed net, a unit between
# several clusters is seldom exposed, and its rare, large weights make the estimates noisy.
name: graph-clusters
seeds: 500
metrics: ["plugins/metrics.py:bias", "plugins/metrics.py:variance"]
scenarios:
  - {family: switch, N: 900, T: 50, at: 1, gap: 0.5}
policies:
  - {name: net, design: "plugins/designs.py:random_net", partitions: [1, 32], r: 1.5,
     learner: uniform, beta: 0}
