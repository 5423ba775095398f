"""The spec that `mabi init` writes for an export: its keys, and the policies worth comparing."""

import os
import re
import textwrap
from pathlib import Path
from typing import Any

from mabi_dist.data.infer.export import Export, InferredScenario, infer_scenario
from mabi_dist.data.infer.keys import Keys
from mabi_dist.data.messages import keys_as_options
from mabi_dist.data.sources import SourceError
from mabi_dist.errors import InputError
from mabi_dist.spec.document import dump, parse
from mabi_dist.spec.loader import load_spec
from mabi_dist.spec.paths import with_absolute_paths
from mabi_dist.spec.starting_design import choose_design, choose_season
from mabi_dist.text import count, option

_WIDTH, _COMMENT_COLUMN = 100, 36
_ORDER = ["file", "id", "id_columns", "time", "value", "every"]
_SMALL = 200_000  # unit-rounds, up to which many seeds still take only seconds
_PLAIN = re.compile(
    r"(?ai)(?!(true|false|null|yes|no|on|off)$)([a-z_/]|\.\./)[\w./-]*|[0-9]+(min|h|d|w|mo)"
)
# What YAML forbids, or takes for the end of a line.
_NOT_IN_YAML = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


def spec_for(export: Export, target: Path) -> str:
    """The text of a spec that runs on the export, and is to be saved as `target`."""
    with keys_as_options():
        try:
            text = _render(infer_scenario(export), target)
        except SourceError as error:
            name = f"{option(error.key).removesuffix('=')}: " if error.key else ""
            raise InputError(name + error.cause) from None
    # Reading it back shows that it runs, and gives the warnings of whatever it fills in or drops.
    spec = parse(text, str(target))
    scenario = with_absolute_paths(spec["scenarios"][0], target.parent.resolve())
    for key in {"units", "links", "history"} & set(scenario):
        scenario[key]["file"] = os.path.normpath(scenario[key]["file"])  # its folder may be new
    load_spec(spec | {"scenarios": [scenario]})
    return text


def _render(scenario: InferredScenario, target: Path) -> str:
    history, keys = scenario.history, scenario.keys["history"]
    rounds, units = history.values.shape
    choice = choose_design(history.units, scenario.links)
    season, why = choose_season(keys.values.get("every"), rounds)
    lines = [
        "# The columns and the period below are guesses. Check them, and replace the lift.",
        "# `mabi check` on this file shows what was read, and `mabi run` compares the policies.",
        *_entry(0, "seeds", 1000 if history.values.size <= _SMALL else 200, "Runs of each policy."),
        *_entry(0, "verdict", True, "Each run also says which arm is better, if it can."),
        "",
        "scenarios:",
        f"  - name: {_inline(_name(keys.values['file']))}",
        "    family: data",
    ]
    for key in ("units", "links", "history"):
        if key in scenario.keys:
            lines += [f"    {key}:", *_mapping(scenario.keys[key], target)]
    if history.rows_per_round > 1 and history.combine == "sum":
        summed = f"About {history.rows_per_round:g} rows are summed in a round. Average a rate."
        lines += _entry(6, "# combine", "mean", summed)
    if scenario.exclude:
        lines += _entry(4, "exclude", scenario.exclude, "These hold totals, text or nothing.")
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
        lines += [*_comment(2, purpose), f"  - {_inline({'name': name} | policy)}"]
    return "\n".join([*lines, ""])


def _name(file: Path) -> str:
    return _NOT_IN_YAML.sub(" ", file.name.split(".")[0]).strip() or "history"


def _mapping(keys: Keys, target: Path) -> list[str]:
    values = keys.values | {"file": _path(keys.values["file"], target)}
    order = sorted(values, key=lambda key: _ORDER.index(key) if key in _ORDER else len(_ORDER))
    return [line for k in order for line in _entry(6, k, values[k], keys.reasons.get(k, ""))]


def _path(file: Path, target: Path) -> str:
    """The path from the spec's folder if the two are near, so that they can move together."""
    file, folder = file.parent.resolve() / file.name, target.parent.resolve()
    if file.is_relative_to(folder.parent) and folder.parent != folder.parent.parent:
        relative = Path(os.path.relpath(file, folder)).as_posix()
        if not relative.startswith("~"):
            return relative
    return str(file)


def _entry(indent: int, key: str, value: Any, comment: str) -> list[str]:
    line = f"{' ' * indent}{key}: {_inline(value)}"
    if not comment:
        return [line]
    beside = f"{line:<{_COMMENT_COLUMN - 2}}  # {_NOT_IN_YAML.sub('?', comment)}"
    return [beside] if len(beside) <= _WIDTH else [*_comment(indent, comment), line]


def _comment(indent: int, text: str) -> list[str]:
    start = " " * indent + "# "
    lines = textwrap.wrap(_NOT_IN_YAML.sub("?", text), _WIDTH - len(start))
    return [start + line for line in lines]


def _inline(value: Any) -> str:
    """A value as YAML on one line. Text is put in quotes unless it is one plain word or path."""
    items = value if isinstance(value, list) else [value]
    quotes = any(isinstance(item, str) and not _PLAIN.fullmatch(item) for item in items)
    # Inside a list, a lone number or word gets no marker for the end of the document.
    line = dump([value], inline=True, quotes=quotes).strip()[1:-1]
    # `parse` takes a no-break space for a plain one, unless it is escaped.
    return line.replace("\xa0", r"\u00a0")
