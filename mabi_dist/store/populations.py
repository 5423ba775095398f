"""The populations of far tails. Each job has a folder of files, apart from the runs."""

import io
from collections import defaultdict
from collections.abc import Iterable
from functools import partial

import numpy as np
import polars as pl

from mabi_dist.model.populations import ROWS, SEEDS
from mabi_dist.store import files
from mabi_dist.store.blocks import Block, JobId, RunSet
from mabi_dist.store.jobs import StoredJob
from mabi_dist.store.location import StorePath

FOLDER = "populations"
_COLUMNS = ("regret", "log_probability", "founder")

Populations = dict[tuple[int, int], np.ndarray]
"""[ROWS, SEEDS], by instance and population."""


def _folder(job_id: JobId) -> str:
    return f"{FOLDER}/{'-'.join(job_id)}"


def _encode(populations: Populations) -> bytes:
    keys = sorted(populations)
    values = np.array([populations[key] for key in keys])
    frame = pl.DataFrame(keys, ["instance", "population"], orient="row")
    buffer = io.BytesIO()
    frame.with_columns(
        pl.Series(name, values[:, row]) for row, name in zip(ROWS, _COLUMNS, strict=True)
    ).write_parquet(buffer)
    return buffer.getvalue()


def _load(file: StorePath) -> Populations:
    frame = pl.read_parquet(files.read_verified(file))
    values = np.stack([frame[name].to_numpy() for name in _COLUMNS], axis=1)
    return dict(zip(frame.select("instance", "population").rows(), values, strict=True))


class StoredPopulations:
    """The writer's view of them. It holds a job's populations in memory until `forget`."""

    def __init__(self, root: StorePath, on_damage: files.OnDamage) -> None:
        self._root, self._on_damage = root, on_damage
        self._jobs: dict[JobId, Populations] = {}
        self._unwritten: dict[JobId, Populations] = defaultdict(dict)

    def _of(self, job_id: JobId) -> Populations:
        if job_id not in self._jobs:
            parts = files.load_folder(self._root, _folder(job_id), _load, self._on_damage)
            self._jobs[job_id] = {
                key: each for part in parts.values() for key, each in part.items()
            }
        return self._jobs[job_id]

    def missing(self, jobs: Iterable[StoredJob]) -> list[Block]:
        """The populations that are wanted and not held. A block's `seeds` are their numbers."""
        lacking = (
            Block(*job.job_id, range(instance, instance + 1), range(number, number + 1))
            for job in jobs
            for instance in job.instances
            for number in job.seeds
            if (instance, number) not in self._of(job.job_id)
        )
        return list(RunSet(lacking).blocks())

    def add(self, block: Block, values: bytes) -> None:
        """`values` is float32 [instances, populations, ROWS, SEEDS]."""
        keys = ((instance, number) for instance in block.instances for number in block.seeds)
        each = np.frombuffer(values, np.float32).reshape(-1, len(ROWS), SEEDS)
        new = dict(zip(keys, each, strict=True))
        self._of(block.job_id).update(new)
        self._unwritten[block.job_id].update(new)

    def read(self, job_id: JobId, instance: int, numbers: range) -> np.ndarray:
        """[populations, ROWS, SEEDS]"""
        return np.array([self._of(job_id)[instance, number] for number in numbers])

    def flush(self) -> None:
        for job_id in list(self._unwritten):
            files.publish(self._root, _folder(job_id), _encode(self._unwritten[job_id]))
            del self._unwritten[job_id]

    def forget(self) -> None:
        self.flush()
        self._jobs.clear()


def copy_populations(source: StorePath, target: StorePath) -> None:
    """Adds one store's files to another's. Those that both have share a name."""
    for name in files.subfolders(source, FOLDER):

        def copy(file: StorePath, folder: str = f"{FOLDER}/{name}") -> None:
            files.publish(target, folder, files.read_verified(file))

        files.load_folder(source, f"{FOLDER}/{name}", copy)


def drop_populations(root: StorePath, job_id: JobId) -> None:
    files.load_folder(root, _folder(job_id), partial(files.delete, root))
