"""Units join and leave: a new file of units holds for the periods that are not yet drawn."""

import numpy as np
import polars as pl

from mabi_dist import data
from mabi_dist.data.ids import index_ids, near_miss
from mabi_dist.data.messages import excerpt
from mabi_dist.engine.cost import check_layout
from mabi_dist.errors import InputError, ParameterError
from mabi_dist.kernels.arrays import Floats, Indices, Integers
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.run import LiveRun
from mabi_dist.live.setup import check_size
from mabi_dist.live.units import UnitSet
from mabi_dist.model.designs import check_design
from mabi_dist.model.geometry import layout_of
from mabi_dist.text import count, option

_STILL, _STILL_PROJECTED = 1e-9, 1e-3
"""A unit has not moved if it is within this share of the map's side of where it was. New units
move the centre of the projection, and with it every position a little."""


def change_units(events: EventLog, units: data.Units, pairs: Integers | None) -> list[str]:
    """Records the units, unless they are the present ones. Returns what to warn of."""
    setup, old, notes = events.setup, events.units(), list(units.notes)
    ids = _in_order(units.ids, old)
    order = index_ids(pl.Series(ids), units.ids).to_numpy()
    was = index_ids(pl.Series(ids), old.ids).fill_null(-1).to_numpy()
    joining = pl.Series(ids).filter(was < 0)
    misspelt = near_miss(joining, sorted(set(old.ids) - set(ids)))
    if (was < 0).all():
        raise InputError(
            f"None of these units, such as {excerpt(ids[0])}, is in the experiment. "
            f"{misspelt or 'The file must also list the units that stay.'}"
        )
    if misspelt:
        notes.append(f"A unit that joins may be one that leaves. {misspelt}")

    parts, xy = old.layout.parts(), None
    if units.xy is not None and parts["xy"] is not None:
        xy, moves = _on_the_same_map(units.xy[order], parts["xy"], was, units.length_unit == "km")
        if moves.any():
            notes.append(
                f"{count(int(np.count_nonzero(moves)), 'unit')} moved, such as "
                f"{excerpt(ids[moves.argmax()])} by {moves.max():.3g}. If none should have, check "
                "the columns of the positions and their unit of length, and give the file again."
            )
    if pairs is not None:
        pairs = np.argsort(order)[pairs]
    elif parts["links"] is not None:
        pairs = index_ids(pl.Series(old.ids), ids).fill_null(-1).to_numpy()[parts["links"]]
        pairs = pairs[(pairs >= 0).all(axis=1)]
        if len(joining):
            notes.append(
                f"{count(len(joining), 'unit')} joined without links, such as "
                f"{excerpt(joining[0])}. If there are any, give all links again "
                f"with {option('links')}."
            )
    districts = None if units.districts is None else [units.districts[unit] for unit in order]
    try:
        layout = layout_of(len(ids), xy, pairs, districts, euclidean=old.layout.euclidean)
        check_layout(layout)
        check_design(setup.policy.clustering, layout)
    except ParameterError as error:
        raise InputError(f"The policy cannot run on these units: {error}") from None
    if layout.districts is not None and old.layout.districts is not None:
        notes += _redrawn_districts(old.layout.districts[was], layout.districts, was >= 0, ids)
    new = old.followed_by(ids, layout)
    check_size(len(new.known), setup.policy)
    if (ids, layout) != (old.ids, old.layout):
        LiveRun(setup, new)  # A design that cannot be laid out fails now, not on the day.
        events.add_units(new)
    return notes


def describe_change(before: list[str], after: list[str]) -> str:
    moves = {"Joining": set(after) - set(before), "Leaving": set(before) - set(after)}
    sentences = [
        f"{word}: {len(ids):,}, such as {excerpt(min(ids))}." for word, ids in moves.items() if ids
    ]
    return " ".join([f"{count(len(after), 'unit')}.", *(sentences or ["None joins or leaves."])])


def _in_order(ids: list[str], old: UnitSet) -> list[str]:
    """A file's units come sorted as text, but those that a family numbers are in numeric order."""
    if old.ids == sorted(old.ids):
        return ids
    place = {name: number for number, name in enumerate(old.known)}
    return sorted(ids, key=lambda name: place.get(name, len(place)))


def _on_the_same_map(
    xy: Floats, before: Floats, was: Integers, projected: bool
) -> tuple[Floats, Floats]:
    """The positions on the map that the units had before, and how far each has moved.

    A file's positions start at 0, so a newcomer at the edge would shift everybody's square.
    """
    stays = np.flatnonzero(was >= 0)
    old = before[was[stays]]
    if projected and len(stays) > 1:  # Under another centre, north points another way.
        then, now = ((each - each.mean(axis=0)) @ [1, 1j] for each in (old, xy[stays]))
        turned = xy @ [1, 1j] * np.exp(1j * np.median(np.angle(then * now.conj())))
        xy = np.column_stack([turned.real, turned.imag])
    xy = xy + np.median(old - xy[stays], axis=0)
    moves = np.zeros(len(xy))
    moves[stays] = np.abs(xy[stays] - old).max(axis=1)
    still = moves[stays] <= (_STILL_PROJECTED if projected else _STILL) * np.ptp(before, 0).max()
    xy[stays[still]], moves[stays[still]] = old[still], 0
    return xy, moves


def _redrawn_districts(then: Indices, now: Indices, stays: np.ndarray, ids: list[str]) -> list[str]:
    units = pl.DataFrame({"id": ids, "then": then, "now": now}).filter(stays)
    split, merged = pl.n_unique("now").over("then") > 1, pl.n_unique("then").over("now") > 1
    changed = units.filter(split | merged).sort(pl.len().over("then", "now"), "id")
    if changed.is_empty():
        return []
    return [
        f"Some units no longer share a district with the same others, such as "
        f"{excerpt(changed['id'][0])}. If they should, check the spelling, and give the file again."
    ]
