import pytest

from mabi_dist import InputError
from mabi_dist.api.specs import example
from mabi_dist.data import HistorySource, UnitsSource, read_history, read_units


def test_the_example_reads_back_and_replaces_nothing(tmp_path):
    zones, sales = example(tmp_path / "town")
    units = read_units(UnitsSource(file=zones, id="zone", lat="lat", lon="lon"))
    keys = {"id": "zone", "time": "day", "value": "sales", "every": "1d", "missing": "zero"}
    assert read_history(HistorySource(file=sales, **keys), units).values.shape == (56, 400)
    assert units.xy.max(axis=0) == pytest.approx([20, 20], abs=0.2)

    zones.unlink()
    with pytest.raises(InputError, match=r"sales\.csv exists"):
        example(tmp_path / "town")
    assert not zones.exists()
