"""Joining stores: each run is kept once, and two values for one run are an error."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mabi_dist.errors import InputError
from mabi_dist.store import files, tails
from mabi_dist.store.blocks import RunSet
from mabi_dist.store.catalog import Catalog
from mabi_dist.store.column_groups import MAIN, CheckpointGroup, ColumnGroup, MetricGroup
from mabi_dist.store.location import StorePath
from mabi_dist.store.merge_studies import copy_studies
from mabi_dist.store.populations import copy_populations
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.studies import damaged_study_files
from mabi_dist.store.writer import StoreWriter
from mabi_dist.text import quoted

_ROUNDING = 1e-9  # how far a run may move between releases under one id


def _read_undamaged(root: StorePath) -> StoreReader:
    """A reader of the store. Any damaged file is an error, since a merge computes nothing."""
    reader = StoreReader(root)
    tails.read_points(root)
    for error in damaged_study_files(root).values():
        raise error
    return reader


def _different(group: ColumnGroup, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Where two [columns, instances, seeds] differ by more than rounding.

    A regret or an effect is a difference, whose rounding error is that of its larger terms. So the
    tolerance is a share of the run's largest number. A metric or an early regret may be 0 beside no
    larger one, and takes the largest of all these runs. A null agrees with anything.
    """
    is_real = np.array([column.type is float for column in group.columns])
    sizes = np.nan_to_num(np.fmax(abs(x), abs(y))[is_real], posinf=0).max(axis=0)
    if isinstance(group, MetricGroup | CheckpointGroup):
        sizes = sizes.max()
    tolerance = np.where(is_real[:, None, None], _ROUNDING * sizes, 0)
    return (x > y + tolerance) | (y > x + tolerance)


def _check_agreement(a: StoreReader, b: StoreReader) -> None:
    for group in a.runs.files_by_group:
        held = b.runs.held(group)
        shared = [part for block in a.runs.held(group).blocks() for part in held.holds(block)]
        both = (reader.runs.values(group, shared) for reader in (a, b))
        for (block, x), (_, y) in zip(*both, strict=True):
            if (different := _different(group, x, y)).any():
                column, instance, seed = at = tuple(np.argwhere(different)[0])
                names = next(job.columns for job in a.jobs if job.job_id == block.job_id)
                raise InputError(
                    f"The stores {a.path} and {b.path} conflict: scenario "
                    f"{quoted(names.scenario_label)}, policy {quoted(names.policy_label)}, "
                    f"instance {block.instances[instance]}, seed {block.seeds[seed]} has "
                    f"{group.columns[column].name} {float(x[at])!r} in one and {float(y[at])!r} "
                    "in the other. Nothing was merged."
                )


def _check_sources(readers: Sequence[StoreReader]) -> None:
    """Compares a store with each before it only if it repeats a run. A thousand shards do not."""
    seen: dict[ColumnGroup, RunSet] = defaultdict(RunSet)
    for index, reader in enumerate(readers):
        runs = reader.runs
        own = [
            (group, block) for group in runs.files_by_group for block in runs.held(group).blocks()
        ]
        if any(seen[group].holds(block) for group, block in own):
            for earlier in readers[:index]:
                _check_agreement(earlier, reader)
        for group, block in own:
            seen[group].add(block)


def merge_stores(sources: Sequence[StorePath], target: StorePath) -> int:
    """Checks all stores before it copies anything. Returns how many runs were new."""
    readers = [_read_undamaged(source) for source in sources]
    _check_sources(readers)
    if files.exists(target):
        _read_undamaged(target)
    added = 0
    with StoreWriter(target) as writer:
        held = StoreReader(target)
        for reader in readers:
            _check_agreement(held, reader)
        writer.add_catalog(Catalog.merged([reader.catalog for reader in (held, *readers)]))
        for reader in readers:
            for group in reader.runs.files_by_group:
                new = writer.lacks(group, reader.runs.held(group).blocks())
                for part in reader.runs.values(group, new):
                    writer.add_group(group, part)
                if group == MAIN:
                    added += sum(block.runs for block in new)
            for failure in reader.failures:
                writer.record_failure(failure)
            copy_studies(reader.path, target)
            copy_populations(reader.path, target)
            tails.copy_points(reader.path, target)
    return added
