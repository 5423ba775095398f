from dataclasses import dataclass

import numpy as np
import pytest

from mabi_dist.store import Block, StoredJob, StoreWriter


@dataclass(frozen=True)
class Made:
    """Made-up runs whose values follow from their ids, so that any row can be checked."""

    @staticmethod
    def entry(scenario="s", policy="p", instances=3, seeds=40, ids=None, **columns):
        scenario_id, policy_id = ids or (scenario, policy)
        known = {"scenario": scenario, "family": "paper", "N": 100, "T": 10, "k": 2}
        known |= {"policy": policy, "scenario_label": scenario, "policy_label": policy}
        known |= {"scenario_id": scenario_id, "policy_id": policy_id}
        spans = (n if isinstance(n, range) else range(n) for n in (instances, seeds))
        return StoredJob(known | columns, {"master_seed": 0}, *spans)

    @staticmethod
    def values(block: Block):
        salt = sum(map(ord, "".join(block.job_id)))
        phase = np.add.outer(np.array(block.instances) * 1009.0, np.array(block.seeds)) + salt
        regret = (phase * phase * 0.6180339887) % 7
        return np.array([10 - regret, regret])

    @staticmethod
    def register(writer, entries, quantiles=(0.5, 0.95, 0.99)):
        writer.register(
            entries, name="test", spec_text="name: test", spec_path=None, quantiles=quantiles
        )

    def fill(self, path, entries, **options):
        """Does what a sweep does, with one file for each missing block; returns those blocks."""
        with StoreWriter(path) as writer:
            self.register(writer, entries, **options)
            blocks = writer.missing(entries)
            for block in blocks:
                writer.add(block, self.values(block))
                writer.flush()
        return blocks


@pytest.fixture(scope="session")
def made():
    return Made()


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"
