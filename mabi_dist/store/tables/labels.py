"""Labels that tell apart jobs which share a name but differ in a parameter."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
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


def distinct_labels(rows: Sequence[Row]) -> list[tuple[str, str]]:
    """Each row's scenario label and policy label. The rows hold jobs' columns only.

    An earlier version is always marked, and so is a scenario that has nothing else.
    """
    scenarios = [row["scenario_label"] for row in rows]
    policies = [row["policy_label"] for row in rows]
    own = list({name: None for row in rows for name in row if name not in _NOT_OF_SCENARIO})
    # A family of the user's own may have a parameter with the name of a later policy key.
    own.sort(key=lambda name: name in POLICY_KEYS)
    within_scenario = [(row["scenario_id"], row["policy_label"]) for row in rows]
    earlier = [row.get("version") == EARLIER for row in rows]
    names = [(row["scenario_id"], row["scenario_label"]) for row in rows]
    current = {name for name, marked in zip(names, earlier, strict=True) if not marked}
    for labels, keys, parameters, identity, marks in (
        (scenarios, list(scenarios), own, "scenario_id", [name not in current for name in names]),
        (policies, within_scenario, [*POLICY_KEYS, *own], "policy_id", earlier),
    ):
        namesakes: dict[object, list[int]] = defaultdict(list)
        for index, key in enumerate(keys):
            namesakes[key].append(index)
        for indices in namesakes.values():
            differences = _differences([rows[index] for index in indices], parameters, identity)
            for index, parts in zip(indices, differences, strict=True):
                if marks[index] and _MARK not in parts:
                    parts = [*parts, _MARK]
                labels[index] += f" [{', '.join(parts)}]" if parts else ""
    return list(zip(scenarios, policies, strict=True))
