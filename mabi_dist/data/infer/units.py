"""Infers the columns of a units file and of a links file."""

import polars as pl

from mabi_dist.data.formats.header import words
from mabi_dist.data.infer.keys import Keys
from mabi_dist.data.infer.sample import Sample
from mabi_dist.data.messages import excerpt
from mabi_dist.data.positions import POINT, named_axis
from mabi_dist.errors import InputError
from mabi_dist.text import option

_AXES = {"x": {"x", "easting"}, "y": {"y", "northing"}}
_DISTRICTS = ("district", "region", "state", "province", "county", "borough", "cluster", "group")


def infer_position(sample: Sample, keys: Keys, *, degrees_only: bool = False) -> bool:
    """Sets the columns of the position, and says whether there are any."""
    numbers = sample.of_kind("whole", "number")
    found = {axis: [n for n in numbers if named_axis(n) == axis] for axis in ("lat", "lon")}
    if not all(found.values()):
        texts = sample.of_kind("text")
        found = {"point": [n for n in texts if sample.cells(n).str.contains(POINT).any()]}
    if not all(found.values()) and not degrees_only:
        found = {axis: [n for n in numbers if set(words(n)) & _AXES[axis]] for axis in _AXES}
    if not all(found.values()):
        return False
    for key, (name, *others) in found.items():
        reason = "Its cells are points." if key == "point" else "To judge by its name."
        keys.set(key, name, reason + (f" It could also be {excerpt(others[0])}." if others else ""))
    return True


def infer_unit_id(sample: Sample, keys: Keys, history: Keys, ids: list[str]) -> None:
    """The column that holds the most of the history's `ids`."""
    if parts := history.values.get("id_columns"):
        keys.set("id_columns", [sample.named("id", n) for n in parts], "As in the history.")
        return
    names = [n for n in sample.of_kind("text", "whole", "date") if n not in _positions(keys)]
    shared = _shared(sample, names, ids)
    if any(shared.values()):
        # A column of the same name wins over one that holds as many ids by chance.
        best = max(names, key=lambda n: (shared[n], n == history.values.get("id")))
        keys.set("id", best, f"It holds {shared[best]:,} of the history's {len(ids):,} ids.")
    elif history.values.get("id") in names:  # the reader says how the ids differ
        keys.set("id", history.values["id"], "As in the history.")
    elif set(ids) != {str(number) for number in range(len(ids))}:
        raise InputError(
            f"{sample.source.name}: no column holds the history's ids, such as {excerpt(ids[0])}. "
            f"If the history's are in another column, name it with {option('id')}."
        )


def infer_district(sample: Sample, keys: Keys) -> None:
    """A column named for a region that gives each unit one, and groups some of them."""
    taken = {keys.values.get("id"), *_positions(keys)}
    names = [
        name
        for kind in _DISTRICTS
        for name in sample.of_kind("text") + sample.of_kind("whole")
        if name not in taken and any(word.startswith(kind) for word in words(name))
    ]
    if not names or "id" not in keys.values:
        return
    rows = sample.whole_columns([keys.values["id"], *names])
    units = rows[:, 0].n_unique()
    for name in names:
        one_each = rows.select(rows[:, 0], rows[name]).n_unique() == units
        if one_each and not rows[name].has_nulls() and 1 < rows[name].n_unique() < units:
            keys.set("district", name, "To judge by its name.")
            return


def infer_ends(sample: Sample, keys: Keys, ids: list[str]) -> None:
    """Sets `from` and `to`, unless the table is square."""
    if len(set(sample.headings) & set(ids)) > 1:
        return
    names = sample.of_kind("text", "whole")
    shared = _shared(sample, [name for name in names if name], ids)
    ends = sorted(shared, key=lambda name: -shared[name])[:2]
    if len(ends) < 2 or not shared[ends[1]]:
        raise InputError(
            f"{sample.source.name}: neither its header nor two of its columns hold the units' "
            f"ids, such as {excerpt(ids[0])}."
        )
    for key, name in zip(("from", "to"), sorted(ends, key=names.index), strict=True):
        keys.set(key, name, "It holds the units' ids.")


def _positions(keys: Keys) -> set[str]:
    return {keys.values[key] for key in ("x", "y", "lat", "lon", "point") if key in keys.values}


def _shared(sample: Sample, names: list[str], ids: list[str]) -> dict[str, int]:
    """How many of `ids` each column holds."""
    rows = sample.whole_columns(names) if names else pl.DataFrame()
    return {name: int(rows[name].unique().is_in(ids).sum()) for name in names}
