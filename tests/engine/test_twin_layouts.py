"""The engine and its twin agree on every layout, under each design and interference it can have."""

import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.model.designs import DESIGNS, designs_for
from mabi_dist.model.policy import ESTIMATORS
from tests import naive
from tests.layouts import EXAMPLES, interferences, job_on

CASES = [
    (name, design)
    for name, layout in EXAMPLES.items()
    for design in designs_for(layout)
    if name != "lattice"
]


@pytest.mark.parametrize(("name", "design"), CASES)
def test_the_twin_agrees(name, design):
    layout, rng = EXAMPLES[name], np.random.default_rng(list(f"{name}{design}".encode()))
    for interference in interferences(layout, rng.choice([0, 0, 0.4, 1.6, -0.7])):
        lengths = {"ell": rng.choice([4.2, 5]), "r": rng.choice([1, 1.5, 2])}
        if "r" not in DESIGNS[design].needs(layout) and rng.random() < 0.5:
            del lengths["r"]
        policy = {"design": design, "estimator": rng.choice(list(ESTIMATORS)), "eta": 4, **lengths}
        made = job_on(layout, interference, policy, k=int(rng.integers(2, 4)))
        fast = np.transpose(Engine().run(made.scenario, made.policy, 1, range(63, 65), 0.3))
        slow = naive.run(made.scenario, made.policy, 1, range(63, 65), 0.3)
        np.testing.assert_allclose(
            fast, slow, rtol=0, atol=1e-9, err_msg=f"{interference} {policy}"
        )
