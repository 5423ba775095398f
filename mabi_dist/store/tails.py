"""The far quantiles that `mabi tail` found: the table `tails`, and the rougher points of curves."""

import io
import logging
from collections.abc import Collection

import polars as pl

from mabi_dist.store import files
from mabi_dist.store.blocks import JobId
from mabi_dist.store.location import StorePath
from mabi_dist.text import quoted

log = logging.getLogger(__name__)

FOLDER = "tails"
COLUMNS = {
    **dict.fromkeys(["scenario", "policy"], str),
    **dict.fromkeys(["level", "regret", "regret_lo", "regret_hi"], float),
    "runs": int,
    "status": str,
    "bound": float,
    "instances": int,
    **dict.fromkeys(["scenario_label", "policy_label", "scenario_id", "policy_id"], str),
}
"""The job's other columns follow these."""
ASKED = "asked"
"""A stored column: false for the points that only fill a curve in."""
_NAMES = ["scenario_label", "policy_label"]
_JOB = ["scenario_id", "policy_id", "instances"]


def _load(file: StorePath) -> pl.DataFrame:
    return pl.read_parquet(files.read_verified(file))


def _joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """Each name's points under its last job, and for each level the last that was asked for."""
    blank = pl.DataFrame(schema=COLUMNS | {ASKED: bool})
    points = pl.concat([blank, *frames], how="diagonal_relaxed").with_row_index("_row")
    points = points.filter(*(pl.col(name) == pl.col(name).last().over(_NAMES) for name in _JOB))
    points = points.with_columns(_first=pl.col("_row").min().over(_NAMES)).sort(ASKED, "_row")
    points = points.unique([*_NAMES, "level"], keep="last")
    return points.sort("_first", "level", descending=[False, True]).drop("_first", "_row")


def read_points(root: StorePath) -> pl.DataFrame:
    return _joined(list(files.load_folder(root, FOLDER, _load).values()))


def read_table(root: StorePath) -> pl.DataFrame:
    return read_points(root).filter(ASKED).drop(ASKED)


def write_points(root: StorePath, new: pl.DataFrame, dropped: Collection[JobId] = ()) -> None:
    """Adds points, and takes out those of dropped jobs. The caller holds the store's lock.

    A damaged file is replaced: `mabi tail` works its points out again from the populations.
    """
    old = files.load_folder(root, FOLDER, _load, lambda file: files.quarantine(root, file))
    points = _joined([*old.values(), new])
    points = (
        points.filter([job_id not in dropped for job_id in points[_JOB[:2]].rows()])
        if dropped
        else points
    )
    if len(old) == 1 and points.equals(*old.values()):
        return
    if points.height:
        points.write_parquet(buffer := io.BytesIO(), metadata=files.unique_footer())
        files.publish(root, FOLDER, buffer.getvalue())
    for file in old:
        files.delete(root, file)


def copy_points(source: StorePath, target: StorePath) -> None:
    """Adds one store's points to another's, and says which of that one's rows they replace."""
    new = read_points(source)
    if new.is_empty():
        return
    replaced = read_points(target).join(new, _NAMES, "semi").join(new, [*_NAMES, *_JOB], "anti")
    for names in replaced[_NAMES].unique(maintain_order=True).rows():
        log.warning(
            "%s has other settings for the scenario %s and the policy %s, and its far tails "
            "replace theirs. `mabi tail` gets either back from the merged populations.",
            source,
            *map(quoted, names),
        )
    write_points(target, new)
