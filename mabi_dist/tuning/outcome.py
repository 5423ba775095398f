"""What `tune` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import polars as pl

from mabi_dist.store.files import STUDIES
from mabi_dist.store.location import StorePath, path_or_url
from mabi_dist.store.studies import BEST, StudyFolder


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. docs/reference/tuning.md describes the tables' columns.

    With `aggregate: each`, `each` holds one of these for every scenario's label. The tables then
    join theirs under a column `scenario`, and `policy` and `result` map the labels to theirs.
    """

    policy: dict[str, Any]
    """The winner, as an entry of a spec's `policies`."""
    held_out: pl.DataFrame
    """The winner and the baselines, on runs that the search never saw."""
    stress: pl.DataFrame
    """The winner and the untuned policy, under each stress."""
    trials: pl.DataFrame
    warnings: list[str]
    best_path: Path | str
    """The path of best.yaml, or in a bucket its URL."""
    folder: Path | str
    """The study's own, in the store."""
    result: dict[str, Any] = field(repr=False)
    """The contents of its result.json."""
    each: dict[str, "Tuning"] = field(default_factory=dict, repr=False)
    front: pl.DataFrame = field(default_factory=pl.DataFrame, repr=False)
    """With two objectives, the front's policies on held-out runs."""

    @classmethod
    def _of(cls, folder: StudyFolder, trials: pl.DataFrame, result: dict[str, Any]) -> Self:
        front = [
            {name: value for name, value in row.items() if name not in ("policy", "parameters")}
            | row["parameters"]
            for row in result["front"]
        ]
        return cls(
            policy=result["winner"]["policy"],
            held_out=pl.DataFrame(result["held_out"]),
            stress=pl.DataFrame(result["stress"]),
            trials=trials,
            warnings=result["warnings"],
            best_path=path_or_url(folder.path / BEST),
            folder=path_or_url(folder.path),
            result=result,
            front=pl.DataFrame(front, infer_schema_length=None),
        )

    @classmethod
    def _joined(cls, each: dict[str, "Tuning"], root: StorePath) -> Self:
        def table(name: str) -> pl.DataFrame:
            parts = ((label, getattr(one, name)) for label, one in each.items())
            frames = [t.select(pl.lit(n).alias("scenario"), pl.all()) for n, t in parts if t.height]
            return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()

        return cls(
            policy={label: one.policy for label, one in each.items()},
            held_out=table("held_out"),
            stress=table("stress"),
            trials=table("trials"),
            warnings=[f"{label}: {text}" for label, one in each.items() for text in one.warnings],
            best_path=path_or_url(root / BEST),
            folder=path_or_url(root / STUDIES),
            result={label: one.result for label, one in each.items()},
            each=each,
            front=table("front"),
        )
