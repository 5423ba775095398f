"""best.yaml: the spec's scenarios with the winner, as a sweep that runs from any folder."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mabi_dist.spec.axes import label
from mabi_dist.spec.document import dump
from mabi_dist.spec.objects.references import holds_references
from mabi_dist.stats import DEFAULT_QUANTILES
from mabi_dist.store import StorePath
from mabi_dist.tuning.config import Config

_PLACEHOLDERS = (
    "# A value that begins with < stands for a function, class or frame of the Python call.\n"
    "# To run this, name a file in its place, or hand the object over again in `overrides`.\n"
)


def best_yaml(
    configs: Sequence[Config], winners: Sequence[dict[str, Any]], folder: StorePath
) -> str:
    """The text of the file in `folder`. Several studies give every scenario every winner."""
    config, scenarios = configs[0], {}
    untuned = [job for each in configs for job in each.untuned]
    for job in untuned:
        axes = {key: value for key, value in job.config.axes.items() if key != "master_seed"}
        name = label(job.scenario.name, axes)
        entry = {"name": name} | job.config.mapping | {"name": name}
        scenarios[json.dumps(entry)] = entry
    master_seeds = list(dict.fromkeys(job.scenario.master_seed for job in untuned))
    sweep: dict[str, Any] = {
        "name": f"{config.spec.name}-best",
        # Files may move along with a folder, but not with a bucket.
        **({"written_in": str(folder.resolve())} if isinstance(folder, Path) else {}),
        "master_seed": master_seeds if len(master_seeds) > 1 else master_seeds[0],
        "seeds": config.spec.seeds,
    }
    if config.quantiles != DEFAULT_QUANTILES:
        sweep["quantiles"] = list(config.quantiles)
    if config.requirement:
        sweep["verdict"] = {"alpha": config.requirement.alpha}
    if config.metric:
        sweep["metrics"] = [config.metric.entry]
    if len(configs) > 1:
        sweep["invalid"] = "skip"  # one scenario's winner may be impossible in another
    sweep |= {"scenarios": list(scenarios.values()), "policies": winners}
    whose = (
        f"winner of the study {config.study}" if len(configs) == 1 else "winner of each scenario"
    )
    placeholders = _PLACEHOLDERS if holds_references(sweep) else ""
    return (
        f"# The {whose}. These instances and seeds chose it, so they\n"
        "# flatter it: change master_seed for a fair figure.\n" + placeholders + dump(sweep)
    )
