import numpy as np
import pytest

import mabi_dist

POLICIES = [
    {"name": "$x_1$", "design": "rrp", "ell": 5, "r": 1.5},
    {"name": "_Zürich 東京", "design": "switchback", "estimator": "loss"},
]


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """A real sweep along T, with awkward names."""
    scenario = {"name": "<script>alert(1)</script>", "family": "paper", "T": [10, 15], "N": "T^2"}
    spec = {"seeds": 128, "scenarios": [scenario | {"instances": 12}], "policies": POLICIES}
    store = tmp_path_factory.mktemp("swept")
    mabi_dist.run(spec, store, workers=1)
    return store


@pytest.fixture(scope="session")
def tuned(tmp_path_factory):
    spec = {
        "seeds": 200,
        "scenarios": [{"name": "s", "family": "paper", "T": 8, "N": 100, "instances": 8}],
        "policies": POLICIES[:1],
        "tune": {"policy": "$x_1$", "objective": "q95", "trials": 20},
    }
    store = tmp_path_factory.mktemp("tuned")
    return store, mabi_dist.tune(spec, store, workers=1)


@pytest.fixture
def invent(tmp_path):
    """Stores `regrets(job)`, an [instances, seeds] array that may fall short of what is wanted."""
    from mabi_dist.spec import load_spec
    from mabi_dist.store import StoreWriter
    from mabi_dist.sweep.driver.jobs import stored_job

    def store(regrets, policies=("a", "b"), seeds=200, **scenario):
        named = [
            {"name": name, "design": "switchback", "eta": 1 / (2 + number)}
            if isinstance(name, str)
            else name
            for number, name in enumerate(policies)
        ]
        scenario = {"name": "s", "family": "paper", "T": 10, "N": 100, "instances": 20} | scenario
        spec = load_spec({"seeds": seeds, "scenarios": [scenario], "policies": named})
        with StoreWriter(tmp_path / "store") as writer:
            entries = map(stored_job, spec.jobs)
            writer.register(entries, name="n", spec_text=spec.text, spec_path=None, quantiles=())
            for job in spec.jobs:
                values = regrets(job)
                instances, seeds = map(range, values.shape)
                block = stored_job(job).block._replace(instances=instances, seeds=seeds)
                writer.add(block, np.array([-values, values]))
        return tmp_path / "store"

    return store
