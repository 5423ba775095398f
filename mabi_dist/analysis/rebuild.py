"""Makes a stored job again, for what the store does not keep: its map, history and rounds."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from functools import cache, lru_cache
from typing import Any

from mabi_dist.analysis.results import Result, ScenarioResults
from mabi_dist.engine import Engine
from mabi_dist.errors import InputError, MabiError
from mabi_dist.model.families.family import Family
from mabi_dist.spec import Job, rebuild_job
from mabi_dist.spec.paths import relocate

engine = cache(Engine)


class RebuildError(MabiError):
    """Why a stored scenario and policy cannot be made again."""


def _definitions(result: Result) -> Iterator[dict[str, Any]]:
    """A job's definition as it was stored, and then with its files where they may have gone."""
    tried = [result.job.definition]
    yield tried[0]
    for then, now in result.moves:
        relocate(definition := deepcopy(tried[0]), then, now)
        if definition not in tried:
            tried.append(definition)
            yield definition


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Silences the warnings about a job's data, which were given when it was run."""
    log = logging.getLogger("mabi_dist")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


@lru_cache(maxsize=4)  # A scenario's figures ask for the same few, and each reads its files.
def rebuild(result: Result) -> Job:
    """The job of a result. Its ids cover the data, so a file's name alone never suffices."""
    if not result.job.definition:
        raise RebuildError("its definition was in a damaged file")
    for definition in _definitions(result):
        try:
            with _without_warnings():
                job = rebuild_job(definition)
        except InputError as error:
            reason = str(error).rstrip(".")
            continue
        if job.job_id == result.job.job_id:
            return job
        reason = "its data files or the engine have changed since it was run"
    raise RebuildError(reason)


def find_family(scenario: ScenarioResults) -> Family:
    """The scenario's family, from any policy that can be rebuilt. One with a plug-in cannot."""
    for result in scenario.results[:-1]:
        try:
            return rebuild(result).scenario.family
        except RebuildError:
            continue
    return rebuild(scenario.results[-1]).scenario.family
