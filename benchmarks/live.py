"""What a live command costs late in an experiment, over what it costs at the start.

`python -m benchmarks live` times calls in one process by CPU time. The imports, which would hide
any growth, are left out. Round 1 is never observed.
"""

import logging
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mabi_dist import Experiment

REPEATS = 7


def _costs(state: Path, t: int, units: int) -> dict[str, float]:
    """The seconds of each command in round `t`, on a copy of the state."""
    copy = shutil.copy(state, state.with_name("copy"))
    rewards = np.random.default_rng(t).random(units).round(2)
    commands = {
        "assign": lambda: Experiment(copy).assign(t),
        "observe": lambda: Experiment(copy).observe(rewards, round=t),
        "verdict": lambda: (Experiment(copy).verdict(), Experiment(copy).conclusion()),
        "show": lambda: (Experiment(copy).show(), str(Experiment(copy))),
    }
    seconds = {}
    for name, command in commands.items():
        start = time.process_time()
        command()
        seconds[name] = time.process_time() - start
    return seconds


def rows(units: int = 10_000, rounds: int = 2_000) -> Iterator[tuple[str, str, str]]:
    """(name, measured, target)"""
    logging.getLogger("mabi_dist").setLevel(logging.ERROR)
    scenario = {"family": "spatial", "layout": "uniform", "N": units, "T": rounds + 1}
    policy = {"design": "rrp", "ell": 8, "r": 1.5, "estimator": "adjusted", "decay": "adaptive"}
    spec = {"seeds": 1, "scenarios": [scenario], "policies": [policy | {"mix": 0.3}]}
    with tempfile.TemporaryDirectory() as folder:
        early, late, rng = Path(folder, "early"), Path(folder, "late"), np.random.default_rng(0)
        experiment = Experiment.create(spec, late, bounds=(0, 1))
        for t in range(rounds):
            if t == 2:
                shutil.copy(late, early)
            experiment.assign(t)
            if t != 1:
                experiment.observe(rng.random(units).round(2), round=t)
        pairs = [(_costs(early, 2, units), _costs(late, rounds, units)) for _ in range(REPEATS)]
    for name in pairs[0][0]:
        ratio = statistics.median(after[name] / before[name] for before, after in pairs)
        case = f"`live {name}` of {units:,} units in round {rounds:,}, against round 2"
        yield case, f"{ratio:.2f} ×", "≤ 2 ×"
