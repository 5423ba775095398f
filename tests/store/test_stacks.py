import numpy as np
import pytest

from mabi_dist import query
from mabi_dist.stats import estimate, share
from mabi_dist.store import StoreWriter, batches
from mabi_dist.store.tables import stacks

SHAPES = [(6, 30), (1, 30), (6, 30), (6, 30), (2, 1), (1, 30), (6, 30), (2, 1), (40, 20), (40, 20)]


@pytest.mark.parametrize(("file_runs", "most"), [(1 << 20, 1 << 14), (500, 1 << 14), (1 << 20, 8)])
def test_a_job_among_others_has_the_results_of_its_own_runs(
    made, store, monkeypatch, file_runs, most
):
    monkeypatch.setattr(batches, "FILE_RUNS", file_runs)
    monkeypatch.setattr(stacks, "_MOST_INSTANCES", most)
    jobs = [
        made.job(f"s{number}", instances=instances, seeds=seeds, alpha=None if number == 2 else 0.1)
        for number, (instances, seeds) in enumerate(SHAPES)
    ]
    rng = np.random.default_rng(0)
    with StoreWriter(store) as writer:
        made.register(writer, jobs)
        for number, job in enumerate(jobs):
            values = made.with_verdict(job.block, 0.1) if job.alpha else made.values(job.block)
            runs = dict(zip((name for g in job.groups for name in g.names), values, strict=True))
            # Jobs differ in how far their instances do, and every third has ties.
            runs["regret"] += number * rng.random((len(job.instances), 1))
            runs["regret"][:] = runs["regret"].round(9 if number % 3 else 0)
            if job.alpha:
                runs["covered"][:] = rng.random(SHAPES[number]) < rng.random(
                    (len(job.instances), 1)
                )
                runs["decided_at"] += number
            writer.add(job.block, values, job.groups)

    rows = query(store, "SELECT scenario, regret, covered, decided_at FROM runs")
    for row, shape in zip(query(store).iter_rows(named=True), SHAPES, strict=True):
        own = rows.filter(scenario=row["scenario"])
        regrets = own["regret"].to_numpy().reshape(shape)
        expected = {name: estimate(regrets, name) for name in ("mean", "q95", "pooled_q99")}
        if own["covered"].null_count():
            assert row["coverage"] is row["verdict_runs"] is None
        else:
            expected["coverage"] = share(own["covered"].to_numpy().reshape(shape))
            assert row["decided_by"] == own["decided_at"].sort(nulls_last=True)[(len(own) - 1) // 2]
        for name, wanted in expected.items():
            assert wanted.from_row(row, name) == pytest.approx(wanted, rel=1e-12, nan_ok=True)
