import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec
from tests.sweep.rig import Rig


@pytest.fixture
def rig(tmp_path):
    rig = Rig(tmp_path)
    yield rig
    rig.close()


@pytest.fixture(scope="session")
def engine_rows():
    """A spec's rows from plain calls of the engine: no planner, no worker and no store."""

    def compute(spec):
        engine, rows = Engine(), set()
        for job in load_spec(spec).jobs:
            for instance in job.instances:
                outcome = engine.run(job.scenario, job.policy, instance, job.seeds)
                for seed, values in zip(job.seeds, np.transpose(outcome).tolist(), strict=True):
                    rows.add((job.scenario.id, job.policy_id, instance, seed, *values))
        return sorted(rows)

    return compute


@pytest.fixture(scope="session")
def undisturbed(engine_rows, tmp_path_factory):
    """The rows of the rig's sweep."""
    return engine_rows(Rig(tmp_path_factory.mktemp("undisturbed")).spec)
