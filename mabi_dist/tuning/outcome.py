"""What `tune` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. docs/tuning.md describes the tables' columns."""

    policy: dict[str, Any]  # the winner, as an entry of a spec's `policies`
    held_out: pl.DataFrame  # the winner and the baselines, on runs that the search never saw
    stress: pl.DataFrame  # the winner and the untuned policy, under each stress
    trials: pl.DataFrame
    warnings: list[str]
    best_path: Path  # best.yaml
    folder: Path  # the study's own, in the store
    result: dict[str, Any] = field(repr=False)  # the contents of its result.json
