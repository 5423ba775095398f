"""`mabi power` against cluster-experiments: `python -m benchmarks.power [DATA_FOLDER]`.

Both simulate experiments on Montevideo's bus stops by day, with a true lift of 5% and squares of
1,600 m. Theirs splits the squares once and fits a regression with clustered errors. Ours draws them
each day, with spillovers, and looks at the verdict each day. Start-up is left out of both.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

for _pool in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_pool}_NUM_THREADS"] = "1"

import mabi_dist  # noqa: E402
from benchmarks.plugins import MABI, cpu_seconds  # noqa: E402

DATA = Path(__file__).parents[2] / "shared" / "data"
ELL, LIFT = 1600, 0.05


def theirs(data: Path, experiments: int = 60) -> float:
    import pandas as pd
    from cluster_experiments import PowerAnalysis

    stops = pd.read_csv(data / "montevideo-stops.csv")
    stops["square"] = stops.groupby([stops.x // ELL, stops.y // ELL]).ngroup()
    hours = pd.read_csv(data / "montevideo-boardings.csv")
    days = hours.groupby(["stop", hours.hour.str[:10]]).boardings.sum().unstack(fill_value=0)
    table = days.stack().astype(float).rename("target").reset_index().merge(stops, on="stop")
    analysis = PowerAnalysis.from_dict(
        {
            "splitter": "clustered",
            "perturbator": "relative_positive",
            "analysis": "clustered_ols",
            "cluster_cols": ["square"],
        }
    )
    table = table[["square", "target"]]
    analysis.power_analysis(table, average_effect=LIFT, n_simulations=2)
    start = time.process_time()
    analysis.power_analysis(table, average_effect=LIFT, n_simulations=experiments)
    return experiments / (time.process_time() - start)


def ours(data: Path, seeds: int = 40_000) -> float:
    scenario = {
        "family": "data",
        "units": {"file": f"{data}/montevideo-stops.csv", "id": "stop", "x": "x", "y": "y"},
        "history": {"file": f"{data}/montevideo-boardings.csv", "id": "stop", "time": "hour"}
        | {"value": "boardings", "every": "1d", "missing": "zero"},
        "interference": {"kind": "neighborhood", "kappa": 400},
        "lift": [0, LIFT],
    }
    policy = {"design": "rrp", "ell": ELL, "r": 400, "learner": "uniform"}

    def measure(seeds: int) -> tuple[int, float]:
        with tempfile.TemporaryDirectory() as folder:
            spec, store = Path(folder, "spec.yaml"), Path(folder, "store")
            spec.write_text(
                json.dumps({"seeds": seeds, "scenarios": [scenario], "policies": [policy]})
            )
            seconds = cpu_seconds(MABI, "power", spec, "--store", store, "--workers", "1")
            return mabi_dist.status(store).done, seconds

    (few, start_up), (many, whole) = measure(64), measure(seeds)
    return (many - few) / (whole - start_up)


def rows(data: str | Path = DATA) -> Iterator[tuple[str, str, str]]:
    fast, slow = ours(Path(data).absolute()), theirs(Path(data))
    figures = f"{fast / slow:,.0f} × ({fast:,.0f} against {slow:.1f} experiments/s)"
    yield "Power on the buses, against cluster-experiments", figures, "≥ 2,000 ×"


if __name__ == "__main__":
    for row in rows(*sys.argv[1:]):
        print(*row, sep=" | ")
