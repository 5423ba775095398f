"""A spec's `metrics`: the user's own numbers for each run."""

import hashlib
import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mabi_dist.columns import METRIC_ENDS, TABLE_COLUMNS
from mabi_dist.engine.metrics import OFFERED
from mabi_dist.model.parameters import identity
from mabi_dist.model.plugins import Plugin
from mabi_dist.spec.document import LineMapping
from mabi_dist.spec.files import Files
from mabi_dist.spec.plugins import find_plugin
from mabi_dist.spec.section import Section
from mabi_dist.stats import Statistic

MOST_METRICS = 100
_KEYS = ("metric", "name")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,63}")
_RESERVED = re.compile(rf"mabi_.*|.*({'|'.join(filter(None, METRIC_ENDS))})")


@dataclass(frozen=True, eq=False)
class Metric:
    name: str
    """Of its column."""
    plugin: Plugin
    entry: dict[str, Any]
    """An entry of `metrics` that means it from any folder."""

    @cached_property
    def version(self) -> str:
        """A hash of all that decides its column."""
        defining = json.dumps([self.name, identity(self.plugin)], sort_keys=True)
        return hashlib.sha256(defining.encode()).hexdigest()[:16]


def read_metrics(root: Section, files: Files, job_columns: Collection[str]) -> tuple[Metric, ...]:
    given = root.get("metrics", [])
    entries = given if isinstance(given, list) else [given]
    if len(entries) > MOST_METRICS:
        raise root.error("metrics", f"{len(entries):,} are past the limit of {MOST_METRICS}")
    metrics: dict[str, Metric] = {}
    for index, entry in enumerate(entries):
        section = root.nested("metrics", _as_mapping(entry, root), index)
        metric = _read_metric(section, files)
        if cause := _clash(metric.name, {*TABLE_COLUMNS, *job_columns, *metrics}):
            advice = "Give the metric another name, as in {metric: file.py:f, name: other}."
            raise section.error(None, f"{cause}. {advice}")
        metrics[metric.name] = metric
    return tuple(metrics.values())


def _as_mapping(entry: Any, root: Section) -> dict[str, Any]:
    """An entry in its long form. The short one stands on the line of the key `metrics`."""
    if isinstance(entry, dict):
        return entry
    in_file = isinstance(root.written, LineMapping)
    mapping = LineMapping(root.written.line_of("metrics")) if in_file else {}
    mapping["metric"] = entry
    return mapping


def _read_metric(section: Section, files: Files) -> Metric:
    found = find_plugin(section, "metric", section.text("metric"), files)
    section.allow([*_KEYS, *found.own_keys(OFFERED)])
    plugin = found.called_with(section, OFFERED, _KEYS)
    entry = section.values | {"metric": found.reference}
    return Metric(section.text("name", plugin.name), plugin, entry)


def _clash(name: str, columns: Collection[str]) -> str | None:
    """Why a metric cannot have this name."""
    if not _NAME.fullmatch(name):
        return f"{name!r} is no name for a column: a letter, and up to 63 letters, digits and _"
    for column in (name + end for end in METRIC_ENDS):
        if column in columns or Statistic.parse(column):
            return f"the tables already have a column {column!r}"
    if _RESERVED.fullmatch(name):
        return f"names such as {name!r} are kept for the tables' own columns"
    return None
