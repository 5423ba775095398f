"""The units that take part in a period."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Integers
from mabi_dist.live.state import Arrays, Metadata
from mabi_dist.model.geometry import layout_of, restore_layout
from mabi_dist.model.geometry.layout import Layout


@dataclass(frozen=True, eq=False)
class UnitSet:
    number: int
    """How many times the units have changed."""
    known: list[str]
    """Every unit that has ever taken part. Its place here is its place in the baselines."""
    slots: Integers  # [N], into `known`
    layout: Layout

    @cached_property
    def ids(self) -> list[str]:
        return [self.known[slot] for slot in self.slots.tolist()]

    @classmethod
    def first(cls, ids: list[str], layout: Layout) -> Self:
        _check_escapes(ids)
        return cls(0, ids, np.arange(len(ids)), layout)

    def followed_by(self, ids: list[str], layout: Layout) -> Self:
        _check_escapes(ids)
        known = list(dict.fromkeys([*self.known, *ids]))
        slot = {name: place for place, name in enumerate(known)}
        return type(self)(self.number + 1, known, np.array([slot[name] for name in ids]), layout)

    def saved(self) -> tuple[Metadata, Arrays]:
        metadata, arrays = self.layout.saved()
        return {"ids": self.known, "layout": metadata}, arrays | {"slots": self.slots}

    @classmethod
    def restored(cls, number: int, metadata: Metadata, arrays: Arrays) -> Self:
        ids = metadata["ids"]
        if "layout" not in metadata:  # Format 1 knew only positions.
            return cls(number, ids, np.arange(len(ids)), layout_of(len(ids), arrays["xy"]))
        return cls(number, ids, arrays["slots"], restore_layout(metadata["layout"], arrays))


def _check_escapes(ids: list[str]) -> None:
    known = set(ids)
    for name in ids:
        if name.startswith(tuple("=+-@")) and f"'{name}" in known:
            raise InputError(
                f"The ids {name!r} and {chr(39) + name!r} look the same in a CSV file, where an "
                "apostrophe keeps text from becoming a formula. Rename one of them."
            )
