"""best.yaml: the spec's scenarios with the winner, as a sweep that runs from any folder."""

import io
import json
from typing import Any

from ruamel.yaml import YAML

from mabi_dist.spec.axes import label
from mabi_dist.stats import DEFAULT_QUANTILES
from mabi_dist.tuning.plan import Plan


def best_yaml(plan: Plan, policy: dict[str, Any]) -> str:
    scenarios = {}
    for job in plan.own:
        axes = {key: value for key, value in job.setting.axes.items() if key != "master_seed"}
        name = label(job.scenario.name, axes)
        entry = {"name": name} | job.setting.mapping | {"name": name}
        scenarios[json.dumps(entry)] = entry
    master_seeds = list(dict.fromkeys(job.scenario.master_seed for job in plan.own))
    sweep = {
        "name": f"{plan.spec.name}-best",
        "master_seed": master_seeds if len(master_seeds) > 1 else master_seeds[0],
        "seeds": plan.spec.seeds,
        **({} if tuple(plan.quantiles) == DEFAULT_QUANTILES else {"quantiles": plan.quantiles}),
        "scenarios": list(scenarios.values()),
        "policies": [policy],
    }
    yaml, text = YAML(), io.StringIO()
    yaml.width = 4096
    yaml.indent(sequence=4, offset=2)
    yaml.dump(json.loads(json.dumps(sweep)), text)
    return (
        f"# The winner of the study {plan.study}. These instances and seeds chose it, so they\n"
        "# flatter it: change master_seed for a fair figure.\n" + text.getvalue()
    )
