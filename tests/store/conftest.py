from dataclasses import dataclass

import numpy as np
import pytest

from mabi_dist.columns import run_columns
from mabi_dist.job_columns import JobColumns
from mabi_dist.store import Block, StoredJob, StoreWriter


@dataclass(frozen=True)
class Made:
    """Made-up runs whose values follow from their ids, so that any row can be checked."""

    @staticmethod
    def job(scenario="s", policy="p", instances=3, seeds=40, ids=None, alpha=None, **columns):
        scenario_id, policy_id = ids or (scenario, policy)
        known = {"scenario": scenario, "family": "paper", "N": 100, "T": 10, "k": 2}
        known |= {"policy": policy, "scenario_label": scenario, "policy_label": policy}
        known |= {"scenario_id": scenario_id, "policy_id": policy_id}
        spans = (n if isinstance(n, range) else range(n) for n in (instances, seeds))
        return StoredJob(JobColumns(known | columns), {"master_seed": 0}, *spans, alpha)

    @staticmethod
    def values(block: Block):
        salt = sum(map(ord, "".join(block.job_id)))
        phase = np.add.outer(np.array(block.instances) * 1009.0, np.array(block.seeds)) + salt
        regret = (phase * phase * 0.6180339887) % 7
        return np.array([10 - regret, regret])

    def with_verdict(self, block: Block, alpha: float):
        """Of every ten seeds, 0 to 5 name a winner after 1 to 6 rounds, and 0 a wrong one."""
        reward, regret = self.values(block)
        digit = np.zeros_like(regret) + np.array(block.seeds) % 10
        decided = np.where(digit < 6, 1.0, np.nan)
        columns = {"reward": reward, "regret": regret, "effect": regret + alpha}
        columns |= {"winner": decided, "decided_at": decided + digit}
        columns |= {"wrong": 1.0 * (digit == 0), "covered": 1.0 * (digit > 1)}
        return np.array([columns.get(c.name, regret) for c in run_columns("verdict")])

    @staticmethod
    def register(writer, jobs, quantiles=(0.5, 0.95, 0.99)):
        writer.register(
            jobs, name="test", spec_text="name: test", spec_path=None, quantiles=quantiles
        )

    def fill(self, path, jobs, **options):
        """Does what a sweep does, with one file for each missing block; returns those blocks."""
        with StoreWriter(path) as writer:
            self.register(writer, jobs, **options)
            blocks = writer.missing(jobs)
            by_id = {job.job_id: job for job in jobs}
            for block in blocks:
                alpha, groups = by_id[block.job_id].alpha, by_id[block.job_id].groups
                values = self.values(block) if alpha is None else self.with_verdict(block, alpha)
                writer.add(block, values, groups)
                writer.flush()
        return blocks


@pytest.fixture(scope="session")
def made():
    return Made()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"
