import pytest

from mabi_dist.spec import load_spec
from mabi_dist.tuning.block import check_tuning


@pytest.fixture(scope="session")
def small():
    """Makes a small spec. The keywords are its `tune` block."""

    def make(scenario=(), policy=None, seeds=64, **tune):
        market = {"name": "market", "family": "paper", "N": 64, "T": 16, "drift": "positive"}
        changes = scenario if isinstance(scenario, list) else [scenario]
        scenarios = [market | {"instances": 8} | dict(change) for change in changes]
        return {
            "seeds": seeds,
            "scenarios": [{k: v for k, v in each.items() if v is not None} for each in scenarios],
            "policies": [{"name": "CR"} | (policy or {"design": "rrp", "ell": 4, "r": 1.5})],
            "tune": tune,
        }

    return make


@pytest.fixture(scope="session")
def config(small):
    return lambda *arguments, **keywords: check_tuning(load_spec(small(*arguments, **keywords)))[0]


@pytest.fixture
def town(tmp_path):
    """A scenario on two clumps of shops, 5 km apart, with 12 days of history."""
    shops = [(f"s{n}", 5000 * (n // 9) + 100 * (n % 3), 100 * (n // 3 % 3)) for n in range(18)]
    sales = [
        f"{shop},2024-03-{day:02},{1 + (n * day) % 7}"
        for n, (shop, _, _) in enumerate(shops)
        for day in range(1, 13)
    ]
    units, history = tmp_path / "shops.csv", tmp_path / "sales.csv"
    units.write_text("\n".join(["shop,x,y", *(",".join(map(str, shop)) for shop in shops)]))
    history.write_text("\n".join(["shop,day,sales", *sales]))
    return dict.fromkeys(["N", "T", "drift"]) | {
        "family": "data",
        "instances": 1,
        "units": {"file": str(units), "id": "shop", "x": "x", "y": "y"},
        "history": {"file": str(history), "id": "shop", "time": "day", "value": "sales"}
        | {"every": "1d"},
        "lift": [0, 0.2],
        "interference": {"kind": "neighborhood", "kappa": 150},
    }
