"""Finds what a user means by a name, and says so if that is nothing, or several things."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from mabi_dist.errors import InputError
from mabi_dist.text import count, quoted, suggest

Item = TypeVar("Item")
Naming = Callable[[Item], str | None]


def find(name: str | None, items: Sequence[Item], *namings: Naming[Item]) -> list[Item]:
    """The items with this name, by the first of the namings that has it. None means all."""
    if name is None:
        return list(items)
    for naming in namings:
        if found := [item for item in items if naming(item) == name]:
            return found
    return []


def matching(
    kind: str,
    name: str | None,
    items: Sequence[Item],
    label: Callable[[Item], str],
    *namings: Naming[Item],
) -> list[Item]:
    """As `find`, by the label first, and with an error for an unknown name."""
    if found := find(name, items, label, *namings):
        return found
    choices = suggest(name, dict.fromkeys(map(label, items))) if items else "The store has none."
    raise InputError(f"Unknown {kind} {quoted(name)}. {choices}")


def only(
    kind: str,
    name: str | None,
    found: Sequence[Item],
    label: Callable[[Item], str],
    within: str | None = None,
) -> Item:
    """The single item that was found, or an error that lists the labels of several."""
    if len(found) == 1:
        return found[0]
    place = f"In {within}, " if within else ""
    fault = "match" if name is None else f"are named {quoted(name)}"
    raise InputError(f"{place}{count(len(found), kind)} {fault}. {suggest('', map(label, found))}")


def one(
    kind: str,
    name: str | None,
    items: Sequence[Item],
    label: Callable[[Item], str],
    *namings: Naming[Item],
) -> Item:
    """The single item with this label or name. None will do where there is no other."""
    return only(kind, name, matching(kind, name, items, label, *namings), label)
