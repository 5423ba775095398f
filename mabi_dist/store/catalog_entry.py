"""An entry of the catalog, and the row that stands for it in a file."""

import json
from itertools import starmap
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.job_columns import JobColumns
from mabi_dist.store.column_groups import MetricGroup
from mabi_dist.store.jobs import COLUMNS, StoredJob

SCHEMA = {
    **COLUMNS,
    **dict.fromkeys(["instance_start", "instance_stop", "seed_start", "seed_stop"], pl.Int64),
    **dict.fromkeys(["parameters", "definition", "sweep_id"], pl.String),
    **dict.fromkeys(["listed", "position", "registered"], pl.Int64),
}
# These fields of a job are kept inside its definition, so that all files have one schema.
_ALPHA_KEY, _METHOD_KEY, _EARLIER_KEY = "verdict_alpha", "verdict_method", "earlier"
_METRICS_KEY, _CHECKPOINTS_KEY = "metrics", "checkpoints"


class CatalogEntry(NamedTuple):
    """A job under one name, and when a spec or a study asked for it."""

    job: StoredJob
    sweep_id: str
    listed: int  # nanoseconds since 1970; a spec's entries share it
    position: int
    registered: int  # later than `listed` if a study has named the same runs since

    def row(self) -> tuple:
        """The entry as it is stored, but for its times and its position."""
        columns = self.job.columns
        definition = dict(self.job.definition)
        if self.job.alpha is not None:
            definition[_ALPHA_KEY] = self.job.alpha
            definition[_METHOD_KEY] = self.job.verdict_method
        if self.job.metrics:
            definition[_METRICS_KEY] = {metric.name: metric.version for metric in self.job.metrics}
        if self.job.checkpoints:
            definition[_CHECKPOINTS_KEY] = self.job.checkpoints
        if self.job.earlier:
            definition[_EARLIER_KEY] = True
        return (
            *map(columns.get, COLUMNS),
            *self.job.block.to_json()[2:],
            json.dumps({name: value for name, value in columns.items() if name not in COLUMNS}),
            json.dumps(definition),
            self.sweep_id,
        )

    @classmethod
    def from_row(cls, row: dict[str, Any]) -> "CatalogEntry":
        definition = json.loads(row["definition"])
        alpha, earlier = definition.pop(_ALPHA_KEY, None), definition.pop(_EARLIER_KEY, False)
        method = definition.pop(_METHOD_KEY, 1)  # The first method was not recorded.
        metrics = tuple(starmap(MetricGroup, definition.pop(_METRICS_KEY, {}).items()))
        checkpoints = tuple(definition.pop(_CHECKPOINTS_KEY, ()))
        job = StoredJob(
            JobColumns({name: row[name] for name in COLUMNS} | json.loads(row["parameters"])),
            definition,
            range(row["instance_start"], row["instance_stop"]),
            range(row["seed_start"], row["seed_stop"]),
            alpha,
            earlier,
            method,
            metrics,
            checkpoints,
        )
        return cls(job, *(row[name] for name in cls._fields[1:]))
