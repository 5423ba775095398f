"""`{low, high, num}` stands for a list of evenly spaced values, and so for an axis."""

import itertools
import math
from collections.abc import Collection
from dataclasses import replace
from decimal import Context, Decimal, localcontext
from typing import Any

from mabi_dist.spec.axes import MOST_JOBS, too_many
from mabi_dist.spec.section import Section

_KEYS = ("low", "high", "num", "log", "round")


class _Step(float):
    """A value of a range. Labels show six of its digits, since nobody typed the others."""

    def __str__(self) -> str:
        return f"{self:.6g}"


class _Varies(Exception):
    """An end of the range is an expression that has no value before a scenario is chosen."""


class Ranges:
    """Expands the ranges of one spec, and refuses too many values before it makes them."""

    def __init__(self) -> None:
        self._made = 0

    def expanded(
        self, section: Section, lists: Collection[str] = (), leave: Collection[str] = ()
    ) -> Section:
        """The section without ranges. The keys in `lists` take a list; those in `leave` stay."""
        values = {
            key: value if key in leave else self._value(section, key, value, key in lists)
            for key, value in section.values.items()
        }
        return replace(section, values=values)

    def _value(self, section: Section, key: str, value: Any, takes_list: bool) -> Any:
        if takes_list:
            return self._lists(section, key, value)
        if isinstance(value, dict) and value.keys() & {"low", "high", "num"}:
            return self._steps(section.nested(key, value))
        if isinstance(value, dict):
            return self.expanded(section.nested(key, value)).values
        if not isinstance(value, list):
            return value
        found = []
        for item in value:
            if isinstance(item, dict):
                inner = self._value(section, key, item, False)
                found += inner if isinstance(inner, list) else [inner]
            else:
                found.append(item)
        return found

    def _lists(self, section: Section, key: str, value: Any) -> Any:
        """`[0, {low: 1, high: 2, num: 2}]` is the axis `[[0, 1], [0, 2]]`.

        Without `num`, the mapping is left for the family, which draws from it for each instance.
        """
        if not isinstance(value, list):
            return value
        rows = value if all(isinstance(row, list) for row in value) else [value]
        if not any(_is_range(item) for row in rows for item in row):
            return value
        found: list[list[Any]] = []
        for row in rows:
            axes = [self._steps(section.nested(key, x)) if _is_range(x) else [x] for x in row]
            if (count := len(found) + math.prod(map(len, axes))) > MOST_JOBS:
                raise too_many(section, count)
            found += map(list, itertools.product(*axes))
        return found

    def _steps(self, section: Section) -> list[Any]:
        section.allow(_KEYS)
        if "num" not in section.values:
            raise section.error(None, "a range needs `num`, its number of values")
        num, log, whole = section.whole("num"), section.flag("log"), section.flag("round")
        if num < 1:
            raise section.error("num", f"must be at least 1, not {num:,}")
        if num > MOST_JOBS:
            cause = f"a range of {num:,} values is past the limit of {MOST_JOBS:,}"
            raise section.error("num", f"{cause} pairs of a scenario and a policy")
        # Axes multiply, so but for one value each they make at least as many pairs as their sum.
        self._made += num - 1
        if self._made >= MOST_JOBS:
            raise too_many(section, self._made + 1)
        try:
            low, high = (_end(section, key) for key in ("low", "high"))
        except _Varies:
            return _as_expressions(section, num, log, whole)
        if low > high:
            raise section.error(None, f"the range is empty: low = {low:g} is above high = {high:g}")
        if log and low <= 0:
            raise section.error("low", f"must be above 0 on a log scale, not {low:g}")
        if num == 1 and low < high:
            raise section.error("num", "must be at least 2, since a range has both its ends")
        values = _spaced(low, high, num, log)
        return list(dict.fromkeys(map(round if whole else _as_typed, values)))


def _is_range(value: Any) -> bool:
    return isinstance(value, dict) and "num" in value


def _varies(name: str) -> float:
    raise _Varies


def _end(section: Section, key: str) -> float:
    return replace(section, variables=_varies).number(key)


def _spaced(low: float, high: float, num: int, log: bool) -> list[float]:
    """Decimal arithmetic gives what one would type, such as 0.3 and 16, on every machine."""
    with localcontext(Context(prec=40)):
        first, last, steps = Decimal(repr(low)), Decimal(repr(high)), max(num - 1, 1)
        if not log:
            return [float((first * (steps - i) + last * i) / steps) for i in range(num)]
        ratios = itertools.repeat((last / first) ** (Decimal(1) / steps), num - 1)
        return list(map(float, itertools.accumulate(ratios, Decimal.__mul__, initial=first)))


def _as_typed(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else _Step(value)


def _as_expressions(section: Section, num: int, log: bool, whole: bool) -> list[Any]:
    if num == 1:
        raise section.error("num", "must be at least 2, since a range has both its ends")
    low, high, steps = section.get("low"), section.get("high"), num - 1
    form = "({0})*(({1})/({0}))^({2}/{3})" if log else "({0})+(({1})-({0}))*{2}/{3}"
    values = [low, *(form.format(low, high, i, steps) for i in range(1, steps)), high]
    return [f"round({value})" for value in values] if whole else values
