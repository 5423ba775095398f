"""Text that stands for an object in a spec's values, so that those stay JSON for the store."""

import re
from functools import partial
from typing import Any

from mabi_dist.spec.section import Section, SpecError

ROLES = ("family", "learner", "design", "estimator", "metrics", "metric")
"""The keys under which a spec may name a plug-in, or a list of them."""
TABLES = ("units", "links", "history")
"""The keys of a scenario whose `file` may be a data frame."""
_PLUGIN = re.compile(f"<({'|'.join(ROLES)})>:")
_FRAME = "<frame>"


def is_reference(value: Any) -> bool:
    """Whether this is text such as `<learner>:Greedy` or `<frame> #2`."""
    return isinstance(value, str) and (value.startswith(_FRAME) or bool(_PLUGIN.match(value)))


def holds_references(values: Any) -> bool:
    if isinstance(values, dict):
        values = list(values.values())
    return any(map(holds_references, values)) if isinstance(values, list) else is_reference(values)


def without_role(text: str) -> str:
    """A plug-in's reference as tables and labels show it. Other text stays as it is."""
    return text[match.end() :] if (match := _PLUGIN.match(text)) else text


def name_of(target: Any) -> str:
    while isinstance(target, partial) and not hasattr(target, "__name__"):
        target = target.func
    return getattr(target, "__name__", type(target).__name__)


class Objects:
    """The objects of one spec, by their references."""

    def __init__(self, root: Section) -> None:
        """Takes the objects out of the spec's values, and leaves a reference for each."""
        self._held: dict[str, Any] = {}
        self._references: dict[tuple[str, int], str] = {}
        self._place = root.file
        self._take(root.values, "", ("", ""))

    def find(self, section: Section, key: str, reference: str) -> Any:
        """The object. A spec that a store kept, such as best.yaml, has only the reference."""
        if reference in self._held:
            return self._held[reference]
        what, instead = (
            ("a data frame", "a file")
            if reference.startswith(_FRAME)
            else (f"the object {without_role(reference)}", "it as file.py:name")
        )
        cause = f"stands for {what} of a Python call, which a store does not keep."
        raise section.error(key, f"{cause} Hand it over again in Python, or name {instead}.")

    def restored(self, values: Any) -> Any:
        """A copy of a part of the spec, with its objects."""
        if isinstance(values, dict):
            return {key: self.restored(value) for key, value in values.items()}
        if isinstance(values, list):
            return [self.restored(value) for value in values]
        return self._held.get(values, values)

    def _take(self, value: Any, where: str, keys: tuple[str, str]) -> Any:
        """`keys` are the two innermost that the value stands under."""
        outer, key = keys
        if isinstance(value, dict):
            for name, item in value.items():
                value[name] = self._take(item, f"{where}.{name}".lstrip("."), (key, name))
        elif isinstance(value, list):
            value[:] = [self._take(item, f"{where}[{i}]", keys) for i, item in enumerate(value)]
        elif callable(value):
            if keys == ("tune", "of"):
                return name_of(value)
            if key in ROLES:
                return self._reference(f"<{key}>:{name_of(value)}", value)
            raise self._misplaced(where, "a function or class")
        elif not isinstance(value, str | int | float | None):
            if key == "file" and outer in TABLES:
                return self._reference(_FRAME, value)
            raise self._misplaced(where, "a data frame")
        return value

    def _reference(self, name: str, value: Any) -> str:
        """Different objects of one name, such as a factory's closures, are numbered in order."""
        if (name, id(value)) not in self._references:
            number = 1 + sum(each == name for each, _ in self._references)
            reference = name if number == 1 else f"{name} #{number}"
            self._references[name, id(value)], self._held[reference] = reference, value
        return self._references[name, id(value)]

    def _misplaced(self, where: str, what: str) -> SpecError:
        cause = (
            f"cannot be {what}. A plug-in may be a function or class, and the `file` of units, "
            "links or history a frame. To pass one to a plug-in, use functools.partial."
        )
        return SpecError(self._place, where, None, cause)
