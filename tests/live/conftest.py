import pytest

from mabi_dist import Experiment


@pytest.fixture
def spec(tmp_path):
    """Four units whose ids a spreadsheet would change, with rewards from 0 to 100."""
    ids = ["=1+1", "-5", "066", "@a"]
    units = "".join(f"{name},{10 * i},0\n" for i, name in enumerate(ids))
    (tmp_path / "units.csv").write_text("id,x,y\n" + units)
    history = "".join(f"{name},{t},{t + 1}\n" for name in ids for t in range(3))
    (tmp_path / "history.csv").write_text("id,t,v\n" + history)
    (tmp_path / "spec.yaml").write_text("""
seeds: 1
scenarios:
  - name: town
    family: data
    units: {file: units.csv, id: id, x: x, y: y}
    history: {file: history.csv, id: id, time: t, value: v}
    lift: [0, 0.1]
    bounds: [0, 100]
policies:
  - {name: other, design: switchback, eta: [0.1, 0.2]}
  - {name: tuned, design: unit, r: 1, eta: 2, beta: 0}
""")
    return tmp_path / "spec.yaml"


@pytest.fixture
def state(spec):
    """An experiment whose spec and data are gone, with round 0 assigned."""
    path = spec.with_name("trial #1?.mabi")
    Experiment.create(spec, path).assign()
    for name in ("spec.yaml", "units.csv", "history.csv"):
        spec.with_name(name).unlink()
    return path
