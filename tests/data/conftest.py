import pytest

from mabi_dist.data import HistorySource, Units, UnitsSource, read_history, read_units


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def units_of(write):
    """Reads a file's contents, by default with the columns id, x and y."""

    def read(content, exclude=(), **options):
        columns = {} if {"lat", "point"} & set(options) else {"x": "x", "y": "y"}
        file = write("units.csv", content)
        return read_units(UnitsSource(**{"file": file, "id": "id", **columns, **options}), exclude)

    return read


@pytest.fixture
def history_of(write):
    """Reads a file's contents, by default daily and with the columns id, time and value.

    With `ids=None`, the units are the file's own.
    """

    def read(content, ids=("a",), exclude=(), **options):
        units = Units(sorted(ids)) if ids else None
        columns = {"id": "id", "time": "time", "value": "value", "every": "1d"}
        file = write("history.csv", content)
        return read_history(HistorySource(**{"file": file, **columns, **options}), units, exclude)

    return read
