import html
import re

import numpy as np
import pytest

import mabi_dist

POLICIES = [
    {"name": "$x_1$", "design": "rrp", "ell": 5, "r": 1.5},
    {"name": "_Zürich 東京", "design": "switchback", "estimator": "loss"},
]


TOWN, OLD, NEW = "<i>town</i>", "<b>old</b>", "</text><script>alert(2)</script>"
GREEDY, CAREFUL, SPLIT = "<u>greedy</u>", "</svg>careful &amp;", '"split"'


def words(file):
    """What a reader of the page sees."""
    text = re.sub(r"<(style|script)>.*?</\1>", "", file.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())


def sales(unit, day):
    return (10 + unit) * (1 + 0.05 * np.sin(unit * day))


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """A spec of 48 shops in 8 districts over 40 days, whose names hold markup."""
    folder = tmp_path_factory.mktemp("town")
    shops = "".join(f"s{u},{100 * (u // 6)},{100 * (u % 6)},d{u // 6}\n" for u in range(48))
    (folder / "shops.csv").write_text("id,east,north,part\n" + shops)
    (folder / "roads.csv").write_text("a,b\n" + "".join(f"s{u},s{u + 1}\n" for u in range(47)))
    days = np.datetime64("2024-01-01") + np.arange(40)
    rows = (f"s{u},{day},{sales(u, t)}\n" for u in range(48) for t, day in enumerate(days))
    (folder / "sales.csv").write_text("id,day,<em>sales\n" + "".join(rows))
    units = {"file": str(folder / "shops.csv"), "id": "id", "x": "east", "y": "north"}
    history = {"file": str(folder / "sales.csv"), "id": "id", "time": "day", "value": "<em>sales"}
    scenario = {
        "name": TOWN,
        "family": "data",
        "units": units | {"district": "part"},
        "history": history | {"every": "1d"},
        "interference": "none",
        "arms": [OLD, NEW],
        "lift": [0, 0.1],
    }
    learning = {"design": "districts", "estimator": "adjusted", "decay": "adaptive"}
    policies = [
        learning | {"name": GREEDY, "eta": 20},
        learning | {"name": CAREFUL, "mix": 0.4},
        {"name": SPLIT, "design": "districts", "learner": "uniform"},
    ]
    return {"seeds": 64, "verdict": True, "scenarios": [scenario], "policies": policies}


@pytest.fixture(scope="session")
def planned(town, tmp_path_factory):
    """A store that only `power` has filled, and the table that it gave."""
    store = tmp_path_factory.mktemp("planned")
    return store, mabi_dist.power(town, store, workers=1)


@pytest.fixture(scope="session")
def linked(town, tmp_path_factory):
    """The town by its roads alone, with two axes and without verdicts or a plain split."""
    scenario = town["scenarios"][0]
    roads = scenario["units"]["file"].replace("shops", "roads")
    scenario = scenario | {"units": {"file": scenario["units"]["file"], "id": "id"}}
    scenario["links"] = {"file": roads, "from": "a", "to": "b"}
    policy = {"name": GREEDY, "design": "net", "ell": [3, 6], "r": 1, "hold": [1, 2, 5]}
    policy |= {"estimator": "adjusted", "decay": "adaptive"}
    store = tmp_path_factory.mktemp("linked")
    mabi_dist.run({"seeds": 64, "scenarios": [scenario], "policies": [policy]}, store, workers=1)
    return store


@pytest.fixture(scope="session")
def trial(town, tmp_path_factory):
    """Of its 40 rounds, 3 is skipped, 5 came late, 8 was replaced and 39 is waiting."""
    state = tmp_path_factory.mktemp("live") / "<trial>.mabi"
    experiment, rewards = mabi_dist.Experiment.create(town, state, policy=CAREFUL), {}
    for t in range(40):
        rewards[t] = sales(np.arange(48), t) * (1 + 0.1 * experiment.assign(t)["arm"].to_numpy())
        if t not in (3, 5, 39):
            experiment.observe(rewards[t], round=t)
        if t == 3:
            experiment.skip(3)
    experiment.observe(rewards[5], round=5)
    experiment.observe(1.01 * rewards[8], round=8, replace=True)
    return state


@pytest.fixture(scope="session")
def swept(tmp_path_factory):
    """A real sweep along T, with awkward names."""
    scenario = {"name": "<script>alert(1)</script>", "family": "paper", "T": [10, 15], "N": "T^2"}
    spec = {"seeds": 128, "scenarios": [scenario | {"instances": 12}], "policies": POLICIES}
    store = tmp_path_factory.mktemp("swept")
    mabi_dist.run(spec, store, workers=1)
    return store


@pytest.fixture(scope="session")
def far(tmp_path_factory):
    """A spec, and a store with its far tails alone. A single draw cannot reach the lower level."""
    scenario = {"name": TOWN, "family": "paper", "T": [12, 14], "N": 100}
    grid = {"design": "grid", "ell": 3, "r": 1.5}
    policies = [
        {"name": GREEDY, "design": "switchback", "estimator": "loss"},
        grid | {"name": CAREFUL},
        grid | {"name": SPLIT, "learner": "uniform", "hold": "T"},
    ]
    spec = {"seeds": 16, "scenarios": [scenario], "policies": policies}
    store = tmp_path_factory.mktemp("far")
    mabi_dist.tail(spec, store, levels=[0.01, 1e-6], within=0.2, workers=1)
    return spec, store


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
        sizes = {} if "history" in scenario else {"T": 10, "N": 100}
        scenario = {"name": "s", "family": "paper", "instances": 20} | sizes | scenario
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
