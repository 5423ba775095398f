# Classic bandit algorithms as switchbacks, beside the paper's SB, with their regret over time.
name: bandits
seeds: 200
checkpoints: 20
scenarios:
  - {name: steady, family: switch, N: 100, T: 1000, at: 1}
  - {name: switching, family: switch, N: 100, T: 1000, at: 0.25}
defaults: {design: switchback}
policies:
  - {name: SB, estimator: loss}
  - {name: explore then commit, learner: "plugins/bandits.py:ExploreThenCommit"}
  - {name: UCB, learner: "plugins/bandits.py:UCB"}
  - {name: Thompson, learner: "plugins/bandits.py:Thompson"}
  - {name: mixture adaptive, learner: "plugins/bandits.py:MixtureAdaptive"}
