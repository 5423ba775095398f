"""Reads a whole spec. Everything that can be wrong with it is found here, before any work."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mabi_dist.errors import InputError
from mabi_dist.model.verdict import ALPHA
from mabi_dist.spec import Overrides, SpecSource
from mabi_dist.spec.axes import written
from mabi_dist.spec.checkpoints import read_checkpoints
from mabi_dist.spec.document import dump, from_python, parse, read_text
from mabi_dist.spec.files import Files
from mabi_dist.spec.jobs import Job
from mabi_dist.spec.metrics import read_metrics
from mabi_dist.spec.objects.references import ROLES, Objects, holds_references
from mabi_dist.spec.overrides import override
from mabi_dist.spec.pairs import read_jobs
from mabi_dist.spec.paths import refuse_bucket, relocate
from mabi_dist.spec.plugins import is_plugin
from mabi_dist.spec.precision import Precision, read_precision
from mabi_dist.spec.ranges import Ranges
from mabi_dist.spec.section import Section
from mabi_dist.stats import DEFAULT_QUANTILES

MOST_SEEDS = 10**8
_KEYS = (
    *("name", "master_seed", "seeds", "quantiles", "scenarios", "policies", "defaults"),
    *("invalid", "verdict", "metrics", "checkpoints", "precision", "tune", "written_in"),
)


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
    """The spec as it is run, with any overrides."""
    overridden: bool
    precision: Precision | None

    @property
    def file_as_run(self) -> Path | None:
        """The file, if running it again gives these jobs."""
        return None if self.overridden else self.path


def load_spec(source: SpecSource, overrides: Overrides | None = None) -> Spec:
    if isinstance(source, Mapping):
        path, file, values = None, "the spec", from_python(source)
    else:
        refuse_bucket(source)
        path, file, text = Path(source).absolute(), str(source), read_text(Path(source))
        values = parse(text, file)
        if not isinstance(values, dict):
            found = "the file is empty" if values is None else "this is not a mapping of keys"
            raise InputError(f"{source}: {found}; a spec has seeds, scenarios and policies")
    values = override(values, overrides or (), file)
    root = Section(values, file, path.parent if path else Path.cwd(), written=values)

    root.allow(_KEYS)
    files = Files(Objects(root))
    if path and "written_in" in values:
        relocate(values, Path(root.text("written_in")), path.parent)
    if isinstance(root.get("seeds"), list | dict):
        raise root.error("seeds", "cannot be an axis: more seeds include fewer")
    name, seeds = root.text("name", path.stem if path else "sweep"), root.count("seeds", MOST_SEEDS)
    tune = root.nested("tune", root.get("tune")) if "tune" in values else None
    quantiles, alpha = _quantiles(root), _alpha(root)
    jobs = read_jobs(root, _master_seeds(root), range(seeds), files)
    metrics = read_metrics(root, files, {name for job in jobs for name in job.columns})
    checkpoints = read_checkpoints(root, {job.scenario.family.T for job in jobs})
    jobs = [
        replace(job, alpha=alpha, metrics=metrics, checkpoints=checkpoints[job.scenario.family.T])
        for job in jobs
    ]
    if precision := read_precision(root, jobs):
        quantiles = tuple(sorted({*quantiles, *precision.quantiles}))
    if not path or overrides:
        text = dump(values) if path else json.dumps(values)
    return Spec(name, seeds, quantiles, jobs, tune, path, text, bool(overrides), precision)


def load_job(scenario: Mapping[str, Any], policy: Mapping[str, Any], master_seed: int) -> Job:
    """The job of two entries without axes. It is played in this process, and has no lasting id."""
    values = {"scenarios": [scenario], "policies": [policy], "master_seed": master_seed}
    root = Section(from_python(values), "simulate", Path.cwd())
    files = Files(Objects(root), for_workers=False)
    jobs = read_jobs(root, _master_seeds(root), range(1), files)
    if len(jobs) > 1:
        cause = f"plays one scenario under one policy, but the axes make {len(jobs):,} pairs"
        raise root.error(None, f"{cause}. Choose one value on each axis, or use `run`.")
    return jobs[0]


def rebuild_job(definition: Mapping[str, Any]) -> Job:
    """The job that a store describes, with one seed. Reading a store never runs a plug-in."""
    scenario, policy = definition["scenario"], definition["policy"]
    named = [entry.get(role) for entry in (scenario, policy) for role in ROLES]
    if any(is_plugin(name) or isinstance(name, list) for name in named):
        raise InputError("it uses a plug-in, whose code is run only from a spec")
    if holds_references(scenario):
        raise InputError("it was read from a data frame, which a store does not keep")
    spec = {"scenarios": [scenario], "policies": [policy], "master_seed": definition["master_seed"]}
    return load_spec(spec | {"seeds": 1}).jobs[0]


def _quantiles(root: Section) -> tuple[float, ...]:
    """The three quantiles that every table has, and the spec's own."""
    asked = [root.as_number("quantiles", q) for q in _one_or_many(root, "quantiles", 0.5)]
    for q in asked:
        if not min(q, 1 - q) >= 0.5 / MOST_SEEDS:
            cause = f"must be above 0 and below 1, by at least {1 / MOST_SEEDS:g}, not {q}"
            raise root.error("quantiles", cause)
    if len(asked) > 100:
        raise root.error("quantiles", f"{len(asked)} are past the limit of 100")
    return tuple(sorted({*DEFAULT_QUANTILES, *asked}))


def _one_or_many(root: Section, key: str, default: Any) -> list[Any]:
    own = Ranges().expanded(replace(root, values={key: root.get(key, default)}))
    return own.items(key) if isinstance(own.get(key), list) else [own.get(key)]


def _master_seeds(root: Section) -> list[int]:
    given = _one_or_many(root, "master_seed", 0)
    seeds = [replace(root, values={"master_seed": seed}).whole("master_seed") for seed in given]
    if not all(0 <= seed < 2**63 for seed in seeds):
        raise root.error("master_seed", "must be at least 0 and below 2^63")
    return seeds


def _alpha(root: Section) -> float | None:
    asked = root.get("verdict", False)
    if isinstance(asked, bool):
        return ALPHA if asked else None
    if not isinstance(asked, dict):
        raise root.error("verdict", f"must be true, false or {{alpha: A}}, not {written(asked)}")
    block = root.nested("verdict", asked)
    block.allow(["alpha"])
    if not 0 < (alpha := block.number("alpha", ALPHA)) < 1:
        raise block.error("alpha", f"must be above 0 and below 1, not {alpha:g}")
    return alpha
