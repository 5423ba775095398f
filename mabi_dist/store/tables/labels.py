"""Labels that tell apart jobs which share a name but differ in a parameter."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from operator import itemgetter
from typing import Any

from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.store.jobs import EARLIER

Row = Mapping[str, Any]

_MARK = f"version={EARLIER}"
_NOT_OF_SCENARIO = {name for name, key in POLICY_KEYS.items() if key.original}
_NOT_OF_SCENARIO |= {"m", "policy", "policy_label", "policy_id", "scenario_id"}
_NOT_OF_SCENARIO |= {"study", "phase", "trial"}


def _differences(rows: Sequence[Row], parameters: Sequence[str], identity: str) -> list[list[str]]:
    """Names the first parameters that separate the rows, and their ids if none does."""
    wanted = len({row[identity] for row in rows})
    shown: list[list[str]] = [[] for _ in rows]
    for name in (*parameters, identity):
        if (groups := len(set(map(tuple, shown)))) >= wanted:
            break
        values = [row.get(name) for row in rows]
        if len({(row[identity], row.get(name)) for row in rows}) > wanted:
            continue  # it varies under one id, so it belongs to something else
        texts = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
        longer = [
            parts if value is None else [*parts, f"{name}={text}"]
            for parts, value, text in zip(shown, values, texts, strict=True)
        ]
        if len(set(map(tuple, longer))) > groups:
            shown = longer
    return shown


def _label(name: str, differences: list[str], is_earlier: bool) -> str:
    if is_earlier and _MARK not in differences:
        differences = [*differences, _MARK]
    return f"{name} [{', '.join(differences)}]" if differences else name


def _among_namesakes(
    rows: Sequence[Row], same: Sequence[str], parameters: Sequence[str], identity: str
) -> list[list[str]]:
    """For each row, what separates it from the rows that agree with it in the columns `same`."""
    keys = [tuple(row[name] for name in same) for row in rows]
    namesakes = defaultdict(list)
    for key, row in zip(keys, rows, strict=True):
        namesakes[key].append(row)
    found = {key: iter(_differences(each, parameters, identity)) for key, each in namesakes.items()}
    return [next(found[key]) for key in keys]


def distinct_labels(rows: Sequence[Row]) -> list[tuple[str, str]]:
    """Each row's scenario label and policy label. The rows hold jobs' columns only.

    An earlier version is always marked, and so is a scenario that has nothing else.
    """
    own = list({name: None for row in rows for name in row if name not in _NOT_OF_SCENARIO})
    # A family of the user's own may have a parameter with the name of a later policy key.
    own.sort(key=lambda name: name in POLICY_KEYS)
    of_scenarios = _among_namesakes(rows, ["scenario_label"], own, "scenario_id")
    of_policies = _among_namesakes(
        rows, ["scenario_id", "policy_label"], [*POLICY_KEYS, *own], "policy_id"
    )
    scenario_of = itemgetter("scenario_id", "scenario_label")
    current = {scenario_of(row) for row in rows if row.get("version") != EARLIER}
    return [
        (
            _label(row["scenario_label"], of_scenario, scenario_of(row) not in current),
            _label(row["policy_label"], of_policy, row.get("version") == EARLIER),
        )
        for row, of_scenario, of_policy in zip(rows, of_scenarios, of_policies, strict=True)
    ]
