"""`mabi power` against cluster-experiments.

Both simulate experiments on Montevideo's bus stops by day, with a true lift of 5% and squares of
1,600 m. Theirs splits the squares once and fits a regression with clustered errors. Ours draws them
each day, with spillovers, and looks at the verdict each day. Start-up is left out of both.
"""

import json
import tempfile
import time
from pathlib import Path

import mabi_dist
from benchmarks.measuring import BUS_CLUSTERS, DATA, MABI, Rows, buses, process

ELL, LIFT = BUS_CLUSTERS["ell"], 0.05


def theirs(experiments: int = 60) -> float:
    import pandas as pd
    from cluster_experiments import PowerAnalysis

    stops = pd.read_csv(DATA / "montevideo-stops.csv")
    stops["square"] = stops.groupby([stops.x // ELL, stops.y // ELL]).ngroup()
    hours = pd.read_csv(DATA / "montevideo-boardings.csv")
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


def ours(seeds: int = 40_000) -> float:
    scenario, policy = buses(lift=LIFT), BUS_CLUSTERS | {"learner": "uniform"}

    def measure(seeds: int) -> tuple[int, float]:
        with tempfile.TemporaryDirectory() as folder:
            spec, store = Path(folder, "spec.yaml"), Path(folder, "store")
            spec.write_text(
                json.dumps({"seeds": seeds, "scenarios": [scenario], "policies": [policy]})
            )
            seconds = process(*MABI, "power", spec, "--store", store, "--workers", "1")
            return mabi_dist.status(store).done, seconds

    (few, start_up), (many, whole) = measure(64), measure(seeds)
    return (many - few) / (whole - start_up)


def rows() -> Rows:
    fast, slow = ours(), theirs()
    figures = f"{fast / slow:,.0f} × ({fast:,.0f} against {slow:.1f} experiments/s)"
    yield "Power on the buses, against cluster-experiments", figures, "≥ 2,000 ×"
