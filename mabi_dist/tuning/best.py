"""The specs that a study writes: sweeps of its winner, which run from any folder."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mabi_dist.model.families.linear import LinearFamily
from mabi_dist.spec import Job
from mabi_dist.spec.axes import label
from mabi_dist.spec.document import dump
from mabi_dist.spec.objects.references import holds_references
from mabi_dist.stats import DEFAULT_QUANTILES
from mabi_dist.store import StorePath
from mabi_dist.store.studies import has_winner
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.holdout import Entry, Row
from mabi_dist.tuning.worst_of import vary

_PLACEHOLDERS = (
    "# A value that begins with < stands for a function, class or frame of the Python call.\n"
    "# To run this, name a file in its place, or hand the object over again in `overrides`.\n"
)
_NO_WINNER = (
    "# No policy won the study {}, since none has intervals that hold.\n"
    "# Its policy below only came nearest. Do not run that for a verdict.\n"
)
_INSTANCES_FOR_TAIL = 4


def _best_policies(result: Row, scenario: str | None) -> list[Entry]:
    """The winner, and with two objectives the rest of the front. `scenario` joins their names."""
    policies = [each["policy"] for each in result["front"] or [result["winner"]]]
    return [p | {"name": f"{p['name']} for {scenario}"} if scenario else p for p in policies]


def best_yaml(
    configs: Sequence[Config], results: Mapping[str | None, Row], folder: StorePath
) -> str:
    """The text of the file in `folder`. Several studies give every scenario every winner.

    `results` has each study's under the label that its policies' names end in, if they need one.
    """
    config, untuned = configs[0], [job for each in configs for job in each.given]
    sweep = _sweep(config, "best", untuned, folder)
    if config.quantiles != DEFAULT_QUANTILES:
        sweep["quantiles"] = list(config.quantiles)
    if config.requirement:
        sweep["verdict"] = {"alpha": config.requirement.alpha}
    if config.metric:
        sweep["metrics"] = [config.metric.entry]
    if len(configs) > 1:
        sweep["invalid"] = "skip"  # one scenario's winner may be impossible in another
    whose = (
        f"winner of the study {config.study}" if len(configs) == 1 else "winner of each scenario"
    )
    comment = (
        f"# The {whose}. These instances and seeds chose it, so they\n"
        "# flatter it: change master_seed for a fair figure.\n"
    )
    if lost := [result["study"] for result in results.values() if not has_winner(result)]:
        comment = _NO_WINNER.format(", ".join(lost)) + (comment if len(lost) < len(results) else "")
    winners = [
        policy for name, result in results.items() for policy in _best_policies(result, name)
    ]
    return _text(comment, sweep | {"scenarios": _scenarios(untuned), "policies": winners})


def tail_yaml(config: Config, result: Row, folder: StorePath) -> str | None:
    """The spec with which `mabi tail` sets the winner beside the untuned policy, if it can."""
    jobs, learner = config.given, config.given[0].policy.plugin
    is_linear = all(isinstance(job.scenario.family, LinearFamily) for job in jobs)
    if not is_linear or (learner and not learner.batched):
        return None
    if worst := result["worst_of"]:
        varied = (vary(job, worst["scenario"]).job for job in jobs)
        jobs = [job for job in varied if job.config.label == worst["label"]]
    instances = min(_INSTANCES_FOR_TAIL, *(len(job.instances) for job in jobs))
    scenarios = [entry | {"instances": instances} for entry in _scenarios(jobs)]
    policies = [result[name]["policy"] for name in ("winner", "untuned")]
    sweep = _sweep(config, "tail", jobs, folder) | {"scenarios": scenarios, "policies": policies}
    return _text("# For `mabi tail`, which takes long, and so gets a few instances.\n", sweep)


def _text(comment: str, sweep: dict[str, Any]) -> str:
    return comment + (_PLACEHOLDERS if holds_references(sweep) else "") + dump(sweep)


def _scenarios(untuned: Sequence[Job]) -> list[Entry]:
    scenarios = {}
    for job in untuned:
        axes = {key: value for key, value in job.config.axes.items() if key != "master_seed"}
        name = label(job.scenario.name, axes)
        entry = {"name": name} | job.config.mapping | {"name": name}
        scenarios[json.dumps(entry)] = entry
    return list(scenarios.values())


def _sweep(config: Config, name: str, untuned: Sequence[Job], folder: StorePath) -> dict[str, Any]:
    master_seeds = list(dict.fromkeys(job.scenario.master_seed for job in untuned))
    return {
        "name": f"{config.spec.name}-{name}",
        # Files may move along with a folder, but not with a bucket.
        **({"written_in": str(folder.resolve())} if isinstance(folder, Path) else {}),
        "master_seed": master_seeds if len(master_seeds) > 1 else master_seeds[0],
        "seeds": config.spec.seeds,
    }
