import numpy as np
import pytest

from mabi_dist.engine import Engine
from mabi_dist.spec import load_spec
from mabi_dist.store import StoreWriter
from mabi_dist.sweep.driver.jobs import stored_job

SOURCE = """
def total(reward, times=1):
    return times * reward.sum(axis=1)

def treated(probabilities):
    return probabilities[:, :, 1].mean(axis=1)

def flat(N, rng):
    level = rng.random()
    return lambda t, z: level * (z + 1) / 2
"""


@pytest.fixture(scope="session")
def mine(tmp_path_factory):
    """A file of plug-ins."""
    path = tmp_path_factory.mktemp("plug-ins") / "mine.py"
    path.write_text(SOURCE)
    return path


@pytest.fixture(scope="session")
def plain():
    return {
        "seeds": 12,
        "scenarios": [{"name": "sq", "family": "paper", "N": 16, "T": [6, 9], "instances": 3}],
        "policies": [
            {"name": "CR", "design": "grid", "ell": 2, "r": 1},
            {"name": "SB", "design": "switchback", "estimator": "loss"},
        ],
    }


@pytest.fixture(scope="session")
def spec(plain, mine):
    return plain | {"metrics": [f"{mine}:total", f"{mine}:treated"], "checkpoints": 3}


@pytest.fixture(scope="session")
def fill():
    """Does what `run` does, with no worker and a flush for each block. Returns the runs played."""

    def compute(source, store):
        spec, engine = load_spec(source), Engine()
        jobs = {job.job_id: job for job in spec.jobs}
        listed = list(map(stored_job, spec.jobs))
        with StoreWriter(store) as writer:
            writer.register(listed, name="", spec_text=spec.text, spec_path=spec.path, quantiles=())
            blocks = writer.missing(listed)
            for block in blocks:
                job = jobs[block.job_id]
                wanted = block.seeds, job.alpha, job.metric_plugins, job.checkpoints
                values = [engine.run(job.scenario, job.policy, i, *wanted) for i in block.instances]
                writer.add(block, np.stack(values, axis=1), stored_job(job).groups)
                writer.flush()
        return sum(block.runs for block in blocks)

    return compute


@pytest.fixture(scope="session")
def full(spec, fill, tmp_path_factory):
    """A store of the spec, which no test changes."""
    store = tmp_path_factory.mktemp("full")
    fill(spec, store)
    return store


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"
