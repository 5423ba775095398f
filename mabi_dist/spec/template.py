"""The spec that `mabi init` writes for an export: its keys, and the policies worth comparing."""

import os
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mabi_dist.data.infer.export import Export, InferredScenario, infer_scenario
from mabi_dist.data.infer.keys import Keys
from mabi_dist.data.messages import keys_as_options
from mabi_dist.data.sources import SourceError
from mabi_dist.errors import InputError
from mabi_dist.spec.document import dump, parse
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.lint.verdicts import is_adequate
from mabi_dist.spec.loader import load_spec
from mabi_dist.spec.paths import with_absolute_paths
from mabi_dist.spec.starting_design import DesignChoice, choose_design
from mabi_dist.spec.starting_times import Times, choose_times
from mabi_dist.text import count, option

_WIDTH, _COMMENT_COLUMN = 100, 36
_ORDER = ["file", "id", "id_columns", "time", "time_columns", "value", "every", "where"]
_SMALL = 200_000  # unit-rounds, up to which many seeds still take only seconds
_PLAIN = re.compile(
    r"(?ai)(?!(true|false|null|yes|no|on|off)$)([a-z_/]|\.\./)[\w./-]*|[0-9]+(min|h|d|w|mo)"
)
# What YAML forbids, or takes for the end of a line.
_NOT_IN_YAML = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufeff\ufffe\uffff]")


class _Offer(NamedTuple):
    """A policy that the spec lists, with the comment above it."""

    name: str
    keys: dict[str, Any]
    purpose: str


def spec_for(export: Export, target: Path) -> str:
    """The text of a spec that runs on the export, and is to be saved as `target`."""
    with keys_as_options():
        try:
            scenario = infer_scenario(export)
        except SourceError as error:
            name = f"{option(error.key).removesuffix('=')}: " if error.key else ""
            raise InputError(name + error.cause) from None
    every = scenario.keys["history"].values.get("every")
    times = choose_times(every, len(scenario.history.values))
    choice = choose_design(scenario.history.units, scenario.links)
    start = [*_scenario(scenario, times, choice, target), "", *_defaults(scenario, times, choice)]
    policies = _policies(times)

    # Reading it back shows that it runs, and gives the warnings of whatever it fills in or drops.
    jobs = _jobs("\n".join([*start, *_policy_lines(policies, set())]), target)
    # Where even the first policy has too little evidence, the others can still compare regrets.
    left_out = {
        job.columns.policy
        for job in jobs
        if not is_adequate(job) and (job.policy.hold > 1 or is_adequate(jobs[0]))
    }
    return "\n".join([*start, *_policy_lines(policies, left_out), ""])


def _jobs(text: str, target: Path) -> Sequence[Job]:
    spec = parse(text, str(target))
    scenario = with_absolute_paths(spec["scenarios"][0], target.parent.resolve())
    for key in {"units", "links", "history"} & set(scenario):
        scenario[key]["file"] = os.path.normpath(scenario[key]["file"])  # its folder may be new
    return load_spec(spec | {"scenarios": [scenario]}).jobs


def _scenario(
    scenario: InferredScenario, times: Times, choice: DesignChoice, target: Path
) -> list[str]:
    history = scenario.history
    lines = [
        "# The columns and the period below are guesses. Check them, and replace T and the lift.",
        "# `mabi check` on this file shows what was read, and `mabi power` compares the policies.",
        *_entry(0, "seeds", 1000 if history.values.size <= _SMALL else 200, "Runs of each policy."),
        *_entry(0, "verdict", True, "Each run also says which arm is better, if it can."),
        "",
        "scenarios:",
        f"  - name: {_inline(_name(scenario.keys['history'].values['file']))}",
        "    family: data",
    ]
    for key in ("units", "links", "history"):
        if key in scenario.keys:
            lines += [f"    {key}:", *_mapping(scenario.keys[key], target)]
    if history.rows_per_round > 1 and history.combine == "sum":
        summed = f"About {history.rows_per_round:g} rows are summed in a round. Average a rate."
        lines += _entry(6, "# combine", "mean", summed)
    if scenario.exclude:
        why = "These are no units, or `where` leaves them out."
        lines += _entry(4, "exclude", scenario.exclude, why)
    if times.before:
        why = "Earlier rounds, whose forecast sharpens the verdict."
        lines += _entry(4, "before", times.before, why)
    length = f"The test's rounds, at most {len(history.values) - times.before:,}."
    if (longest := max(times.holds.values())) > 1:
        length += f" Keep it a multiple of {longest}."
    return [
        *lines,
        *_entry(4, "T", times.T, length),
        *_entry(4, "# instances", 20, "Plans on that many stretches, and not on the first alone."),
        *_entry(4, "lift", [0, 0.03], "Replace 0.03, a gain of 3%, with the lift that you expect."),
        *_entry(
            4, "# better", "lower", "For a cost, such as waiting. A gain is then a lift below 0."
        ),
        *_entry(4, "interference", choice.interference, choice.assumption),
    ]


def _defaults(scenario: InferredScenario, times: Times, choice: DesignChoice) -> list[str]:
    season = "If the data has a cycle, set `season` to its length in rounds."
    if times.cycle:
        season = f"A round is forecast from earlier ones at the same time of the {times.cycle}."
    return [
        *_comment(0, f"{count(scenario.history.values.shape[1], 'unit')}. {choice.reason}"),
        *_comment(0, season),
        *_entry(0, "defaults", choice.design | {"season": times.season}, ""),
        "",
    ]


def _policies(times: Times) -> list[_Offer]:
    offers = []
    for name, hold in times.holds.items():
        if hold == 1:
            purpose = "A plain A/B test, which never learns. It draws the arms in every round."
            offers.append(_Offer(name, {"learner": "uniform"}, purpose))
        else:
            purpose = f"The same, but it keeps the arms for {hold} rounds."
            offers.append(_Offer(name, {"learner": "uniform", "hold": hold}, purpose))
    adaptive = {"estimator": "adjusted", "decay": "adaptive"}
    switchback = {"design": "switchback", "learner": "uniform"}
    return [
        *offers,
        _Offer("fixed", {"learner": "uniform", "hold": "T"}, "Fixed test and control groups."),
        _Offer("switchback", switchback, "All units share one arm, which is drawn in every round."),
        _Offer("adaptive", adaptive, "Moves traffic to the arm that leads, to lose less."),
        _Offer(
            "adaptive-mix",
            adaptive | {"mix": 0.3},
            "The same, but 30% stays split for the verdict.",
        ),
    ]


def _policy_lines(offers: list[_Offer], left_out: set[str]) -> list[str]:
    lines = ["policies:"]
    for name, keys, purpose in offers:
        entry = f"- {_inline({'name': name} | keys)}"
        if name in left_out:
            purpose += (
                " Too few draws for a sound verdict here. Put it in, and `mabi check` says why."
            )
            entry = f"# {entry}"
        lines += [*_comment(2, purpose), f"  {entry}"]
    return lines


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
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    quotes = isinstance(value, str) and not _PLAIN.fullmatch(value)
    # Inside a list, a lone number or word gets no marker for the end of the document.
    line = dump([value], inline=True, quotes=quotes).strip()[1:-1]
    # `parse` takes a no-break space for a plain one, unless it is escaped.
    return line.replace("\xa0", r"\u00a0")
