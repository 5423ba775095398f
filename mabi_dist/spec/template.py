"""The spec that `mabi init` writes for an export: its guesses, and the policies worth comparing."""

import math
import os
import re
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from mabi_dist.data.dates.steps import DAY, WEEK, Frequency
from mabi_dist.data.infer.export import Survey
from mabi_dist.data.infer.sample import Guesses
from mabi_dist.errors import ParameterError
from mabi_dist.model.designs import check_design, make_design
from mabi_dist.model.geometry import layout_of
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.text import count

_WIDTH, _COMMENT_COLUMN = 100, 36
_ORDER = ["file", "id", "id_columns", "time", "value", "every"]
# With fewer clusters than the least, a period tells the arms apart no better than a switchback's.
_LEAST_CLUSTERS, _ENOUGH_CLUSTERS = 4, 16
_SMALL = 200_000  # unit-rounds, up to which many seeds still take only seconds


class _Choice(NamedTuple):
    design: dict[str, Any]
    reason: str
    interference: Any = "none"
    assumption: str = "An assumption: no unit affects another."


def draft(export: Survey, target: Path) -> str:
    """The text of a spec that is to be saved as `target`."""
    history, keys = export.history, export.scenario.values["history"]
    rounds, units = history.values.shape
    choice = _choose_design(export)
    season, why = _season(keys.values.get("every"), rounds)
    lines = [
        "# The columns and the period below are guesses. Check them, and replace the lift.",
        "# `mabi check` on this file shows what was read, and `mabi run` compares the policies.",
        *_entry(0, "seeds", 1000 if history.values.size <= _SMALL else 200, "Runs of each policy."),
        *_entry(0, "verdict", True, "Each run also says which arm is better, if it can."),
        "",
        "scenarios:",
        f"  - name: {_yaml(_name(keys.values['file']))}",
        "    family: data",
    ]
    for key in ("units", "links", "history"):
        if guesses := export.scenario.values.get(key):
            lines += [f"    {key}:", *_mapping(guesses, target)]
    if history.rows_per_round > 1 and history.combine == "sum":
        summed = f"About {history.rows_per_round:g} rows are summed in a round. Average a rate."
        lines += _entry(6, "# combine", "mean", summed)
    if exclude := export.scenario.values.get("exclude"):
        lines += _entry(4, "exclude", exclude, export.scenario.reasons["exclude"])
    window = f"The length of your experiment. It is all {rounds:,} rounds otherwise."
    lines += [
        *_entry(4, "# T", min(rounds, max(28, 4 * season)), window),
        *_entry(4, "lift", [0, 0.03], "Replace 0.03, a gain of 3%, with the lift that you expect."),
        *_entry(4, "interference", choice.interference, choice.assumption),
        "",
        "policies:",
        *_comment(2, f"{count(units, 'unit')}. {choice.reason}"),
    ]
    adaptive = choice.design | {"estimator": "adjusted", "decay": "adaptive"}
    forecast = {"estimator": "forecast", "season": season, "decay": "adaptive"}
    for name, policy, purpose in (
        ("split", choice.design | {"learner": "uniform"}, "A plain A/B test, which never learns."),
        ("switchback", {"design": "switchback"} | forecast, f"All units share one arm. {why}"),
        ("adaptive", adaptive, "Moves traffic to the arm that leads: low regret, a weak verdict."),
        ("adaptive-mix", adaptive | {"mix": 0.3}, "The same, but 30% stays split for the verdict."),
    ):
        lines += [*_comment(2, purpose), f"  - {_yaml({'name': name} | policy)}"]
    return "\n".join([*lines, ""])


def _choose_design(export: Survey) -> _Choice:
    units, links = export.history.units, export.links
    layout = layout_of(len(units.ids), units.xy, links.pairs if links else None, units.districts)
    if links and (design := _clusters(layout, "net", 2, (6, 4, 3))):
        reason = "They are clustered along their links; `r: 2` is a unit and its neighbours."
        guess = "An assumption: a unit affects those that it is linked to."
        return _Choice(design, reason, {"kind": "neighborhood", "kappa": 2}, guess)
    if units.xy is not None and not links:
        r = _rounded(1.5 * layout.typical_distance())
        if design := _clusters(layout, "rrp", r, (4 * r, 3 * r, 2.5 * r)):
            length = f"{r:g} km" if units.length_unit == "km" else f"{r:g}"
            reason = "They are clustered in squares of side `ell`. Keep `r` equal to `kappa`."
            guess = f"An assumption: a unit affects its nearest neighbours, within {length}."
            return _Choice(design, reason, {"kind": "neighborhood", "kappa": r}, guess)
    if units.districts and len(set(units.districts)) >= _LEAST_CLUSTERS:
        guess = "An assumption: a unit affects those of its own district."
        return _Choice({"design": "districts"}, "Each district is a cluster.", "district", guess)
    if not layout.has_distances:
        return _Choice({"design": "unit"}, "With no map or links, each draws its own arm.")
    alone = 1 if links else _rounded(0.9 * layout.least_distance())
    return _Choice({"design": "unit", "r": alone}, "They make too few clusters, so each is one.")


def _clusters(layout: Layout, kind: str, r: float, sides: tuple[float, ...]) -> dict[str, Any]:
    """The design with the largest clusters of which there are enough, or else the smallest."""
    chosen: dict[str, Any] = {}
    for ell in (float(f"{side:.3g}") for side in sides):
        try:
            check_design(design := make_design(kind, ell, r), layout)
        except ParameterError:
            continue
        if (clusters := design.cluster_count(layout)) >= _LEAST_CLUSTERS:
            chosen = {"design": kind, "ell": ell, "r": r}
        if clusters >= _ENOUGH_CLUSTERS:
            break
    return chosen


def _rounded(length: float) -> float:
    return round(length, 1 - math.floor(math.log10(length)))


def _season(every: str | None, rounds: int) -> tuple[int, str]:
    """The rounds in a cycle. A switchback learns nothing in its first, so it needs a few."""
    if every is not None:
        step = Frequency.of(every)
        cycle, seconds = ("day", DAY) if step.seconds < DAY else ("week", WEEK)
        if step.seconds >= WEEK:
            cycle, seconds = "year", Frequency(12, "mo").seconds if step.unit == "mo" else 52 * WEEK
        season, rest = divmod(seconds, step.seconds)
        if season > 1 and not rest and rounds > (3 * season if cycle == "year" else season):
            return season, f"It is held against earlier rounds at the same time of the {cycle}."
    return 1, "If the data has a cycle, set `season` to its length in rounds."


def _name(file: Path) -> str:
    return _printable(file.name.split(".")[0], " ").strip() or "history"


def _mapping(guesses: Guesses, target: Path) -> list[str]:
    values = guesses.values | {"file": _path(guesses.values["file"], target)}
    keys = sorted(values, key=lambda key: _ORDER.index(key) if key in _ORDER else len(_ORDER))
    return [line for k in keys for line in _entry(6, k, values[k], guesses.reasons.get(k, ""))]


def _path(file: Path, target: Path) -> str:
    """As seen from the spec's folder if the two are near, so that they can be moved together."""
    file, folder = file.parent.resolve() / file.name, target.parent.resolve()
    if file.is_relative_to(folder.parent) and folder.parent != folder.parent.parent:
        relative = Path(os.path.relpath(file, folder)).as_posix()
        if not relative.startswith("~"):
            return relative
    return str(file)


def _entry(indent: int, key: str, value: Any, comment: str) -> list[str]:
    line = f"{' ' * indent}{key}: {_yaml(value)}"
    beside = f"{line:<{_COMMENT_COLUMN - 2}}  # {_printable(comment, '?')}"
    if not comment:
        return [line]
    return [beside] if len(beside) <= _WIDTH else [*_comment(indent, comment), line]


def _comment(indent: int, text: str) -> list[str]:
    start = " " * indent + "# "
    return [start + line for line in textwrap.wrap(_printable(text, "?"), _WIDTH - len(start))]


def _printable(text: str, instead: str) -> str:
    """Without what YAML forbids or takes for the end of a line."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]", instead, text)


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, bool | int | float):
        return str(value).lower().removesuffix(".0")
    plain = re.fullmatch(r"(?a)([A-Za-z_/]|\.\./)[\w./-]*|[0-9]+(min|h|d|w|mo)", value)
    if plain and value.lower() not in ("true", "false", "null", "yes", "no", "on", "off"):
        return value
    # The reader of specs takes a no-break space for a plain one, unless it is escaped.
    escaped = (
        f"\\u{ord(c):04x}" if c == "\xa0" or _printable(c, "") != c else "\\" * (c in '"\\') + c
        for c in value
    )
    return f'"{"".join(escaped)}"'
