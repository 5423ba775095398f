"""How well a policy estimates the gain of arm 1 over arm 0, as metrics.

They suit a plain split with `hold: 1` on rewards that do not change. Each round is then another
draw of the same experiment.
"""


def bias(estimates, fixed):
    estimated, true = estimates[..., 1] - estimates[..., 0], fixed[:, 1] - fixed[:, 0]
    return (estimated - true).mean(axis=1)


def variance(estimates):
    return (estimates[..., 1] - estimates[..., 0]).var(axis=1, ddof=1)
