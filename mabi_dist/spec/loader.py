"""Reads a whole spec. Everything that can be wrong with it is found here, before any work."""

import json
import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.model.families.data import Data
from mabi_dist.spec import SpecSource, policies, scenarios
from mabi_dist.spec.axes import MOST_JOBS, Point, count_points, points, too_many
from mabi_dist.spec.document import from_python, parse, read_text
from mabi_dist.spec.files import Files
from mabi_dist.spec.jobs import Job, make_job
from mabi_dist.spec.plugins import is_plugin
from mabi_dist.spec.scenarios import Setting
from mabi_dist.spec.section import Section
from mabi_dist.stats.quantiles import DEFAULT_QUANTILES

log = logging.getLogger(__name__)

MOST_SEEDS = 10**8


@dataclass(frozen=True)
class Spec:
    name: str
    seeds: int
    quantiles: tuple[float, ...]
    jobs: list[Job]
    tune: Section | None
    """The `tune` block, which tuning reads."""
    path: Path | None
    text: str


def load_spec(source: SpecSource) -> Spec:
    if isinstance(source, Mapping):
        path, values = None, from_python(source)
        text, root = json.dumps(values), Section(values, "the spec", Path.cwd())
    else:
        path, text = Path(source).absolute(), read_text(Path(source))
        values = parse(text, str(source))
        if not isinstance(values, dict):
            found = "the file is empty" if values is None else "this is not a mapping of keys"
            raise InputError(f"{source}: {found}; a spec has seeds, scenarios and policies")
        root = Section(values, str(source), path.parent, written=values)

    root.allow(["name", "master_seed", "seeds", "quantiles", "scenarios", "policies", "tune"])
    if isinstance(root.get("seeds"), list):
        raise root.error("seeds", "cannot be an axis: more seeds include fewer")
    name, seeds = root.text("name", path.stem if path else "sweep"), root.count("seeds", MOST_SEEDS)
    tune = root.nested("tune", root.get("tune")) if "tune" in values else None
    return Spec(name, seeds, _quantiles(root), _jobs(root, range(seeds)), tune, path, text)


def rebuild_job(definition: Mapping[str, Any]) -> Job:
    """The job that a store describes, with one seed. Reading a store never runs a plug-in."""
    scenario, policy = definition["scenario"], definition["policy"]
    named = [scenario["family"], policy.get("learner")]
    if any(is_plugin(name) or isinstance(name, list) for name in named):
        raise InputError("it uses a plug-in, whose code is run only from a spec")
    spec = {"scenarios": [scenario], "policies": [policy], "master_seed": definition["master_seed"]}
    return load_spec(spec | {"seeds": 1}).jobs[0]


def _quantiles(root: Section) -> tuple[float, ...]:
    """The three that every table has, and the spec's own."""
    asked = [root.as_number("quantiles", q) for q in _one_or_many(root, "quantiles", 0.5)]
    for q in asked:
        if not min(q, 1 - q) >= 0.5 / MOST_SEEDS:
            cause = f"must be above 0 and below 1, by at least {1 / MOST_SEEDS:g}, not {q}"
            raise root.error("quantiles", cause)
    if len(asked) > 100:
        raise root.error("quantiles", f"{len(asked)} are past the limit of 100")
    return tuple(sorted({*DEFAULT_QUANTILES, *asked}))


def _one_or_many(root: Section, key: str, default: Any) -> list[Any]:
    value = root.get(key, default)
    return root.items(key) if isinstance(value, list) else [value]


def _master_seeds(root: Section) -> list[int]:
    given = _one_or_many(root, "master_seed", 0)
    seeds = [replace(root, values={"master_seed": seed}).whole("master_seed") for seed in given]
    if not all(0 <= seed < 2**63 for seed in seeds):
        raise root.error("master_seed", "must be at least 0 and below 2^63")
    return seeds


def _jobs(root: Section, seeds: range) -> list[Job]:
    files, master_seeds = Files(), _master_seeds(root)
    entries = {
        key: [root.nested(key, entry, index) for index, entry in enumerate(root.items(key))]
        for key in ("scenarios", "policies")
    }
    count = len(master_seeds)
    for key, list_keys in (("scenarios", scenarios.list_keys), ("policies", policies.list_keys)):
        count *= sum(count_points(entry.values, list_keys(entry, files)) for entry in entries[key])
    if count > MOST_JOBS:
        raise too_many(root, count)

    seen = Counter[str]()
    chosen: list[tuple[Point, str]] = []
    for entry in entries["policies"]:
        suffix = _suffix(seen, str(entry.values.get("name", entry.values.get("design", ""))))
        chosen += [(point, suffix) for point in points(entry, policies.list_keys(entry, files))]

    seen.clear()
    jobs: dict[tuple[Any, ...], Job] = {}
    for entry in entries["scenarios"]:
        for setting in scenarios.read_settings(entry, master_seeds, files):
            _check_windows(setting)
            setting = replace(setting, label=setting.label + _suffix(seen, setting.label))
            for point, suffix in chosen:
                job = make_job(setting, point, seeds, suffix)
                pair = job.scenario.name, job.scenario.id, job.columns["policy"], job.policy_id
                if pair not in jobs or len(job.instances) > len(jobs[pair].instances):
                    jobs[pair] = job
    _warn_of_blind_policies(list(jobs.values()))
    return list(jobs.values())


def _suffix(seen: Counter[str], label: str) -> str:
    seen[label] += 1
    return f" #{seen[label]}" if seen[label] > 1 else ""


def _check_windows(setting: Setting) -> None:
    family = setting.scenario.family
    if isinstance(family, Data) and setting.instances > (family.distinct_instances or float("inf")):
        raise setting.section.error(
            "instances",
            f"{len(family.history)} rounds of history hold only {family.windows} different "
            f"window(s) of T = {family.T}. Lower T or instances, or draw `lift` from a range",
        )


def _warn_of_blind_policies(jobs: list[Job]) -> None:
    blind = {
        (job.columns["policy"], job.policy.estimator): None
        for job in jobs
        if job.policy.clustering.one_cluster and job.policy.estimator in ("hajek", "adjusted")
    }
    for name, estimator in blind:
        log.warning(
            "policy %r: under switchback, %s gives every arm the same estimate, so the policy "
            "behaves as uniform. Use `estimator: loss`.",
            name,
            estimator,
        )
