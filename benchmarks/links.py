"""From files of linked units to runs, at two sizes.

Each size is timed in a process of its own, in CPU seconds, after a tiny case has paid for the
imports. The time covers reading the files, the net, the balls, W and 64 runs.
"""

import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from mabi_dist import InputError
from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec

ROUNDS, LINKS_PER_UNIT = 4, 5
GRAPHS = {
    "borders": "links between near units",
    "contacts": "links between any units",
}


def write_files(folder: Path, graph: str, units: int) -> None:
    rng = np.random.default_rng(0)
    ids = pl.Series(np.arange(units)).cast(pl.String).str.zfill(7)
    a = np.repeat(np.arange(units), LINKS_PER_UNIT)
    if graph == "borders":
        side = round(units**0.5)
        b = (a + np.tile([1, 2, side - 1, side, side + 1], units)) % units
    else:
        b = np.zeros_like(a) if graph == "hub" else rng.integers(units, size=len(a))
    pl.DataFrame({"a": ids.gather(a), "b": ids.gather(b)}).write_csv(folder / "links.csv")
    day, unit = np.divmod(np.arange(ROUNDS * units), units)
    columns = {"id": ids.gather(unit), "day": day, "sales": rng.integers(1, 100, len(day))}
    pl.DataFrame(columns).write_csv(folder / "history.csv")


def simulate(folder: Path, r: int) -> None:
    scenario = {
        "family": "data",
        "history": {"file": folder / "history.csv", "id": "id", "time": "day", "value": "sales"},
        "links": {"file": folder / "links.csv", "from": "a", "to": "b"},
        "interference": {"kind": "neighborhood", "kappa": 2},
        "lift": [0, 0.03],
    }
    policy = {"design": "net", "ell": 4, "r": r, "estimator": "adjusted", "decay": "adaptive"}
    (job,) = load_spec({"seeds": 64, "scenarios": [scenario], "policies": [policy]}).jobs
    Engine().run(job.scenario, job.policy, 0, job.seeds)


def measure(folder: Path, r: int) -> tuple[float, float, bool]:
    """CPU seconds, this process's peak in GB, and whether the spec was refused."""
    logging.disable(logging.WARNING)
    simulate(folder / "tiny", 3)
    start, refused = time.process_time(), False
    try:
        simulate(folder, r)
    except InputError as error:
        if "the limit on links" not in str(error):
            raise
        refused = True
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return (
        time.process_time() - start,
        peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        refused,
    )


def rows(units: int = 10**6) -> Iterator[tuple[str, str, str]]:
    """(name, measured, target)"""
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as name, pool:
        folder = Path(name)
        (folder / "tiny").mkdir()
        write_files(folder / "tiny", "borders", 100)

        def timed(graph: str, size: int, r: int) -> tuple[float, float, bool]:
            pool.submit(write_files, folder, graph, size).result()
            return pool.submit(measure, folder, r).result()

        for graph, kind in GRAPHS.items():
            (small, _, _), (large, peak, refused) = (
                timed(graph, n, 2) for n in (units // 10, units)
            )
            case = f"{units:,} units with {LINKS_PER_UNIT * units:,} {kind}"
            ratio = "refused" if refused else f"{large / small:.1f} × ({large:.1f} s)"
            yield f"{case}, against a tenth of both", ratio, "at most 12 ×"
            yield "the same: peak memory", f"{peak:.1f} GB", "under 4 GB"
        for graph, r, what in (("contacts", 8, "a radius of 8 links"), ("hub", 3, "a hub, r = 3")):
            seconds, _, refused = timed(graph, units // 10, r)
            outcome = f"{'refused' if refused else 'accepted'} in {seconds:.1f} s"
            yield f"{units // 10:,} units and {what}, files included", outcome, "refused quickly"
