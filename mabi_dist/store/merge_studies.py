"""Copying the studies of one store into another."""

import hashlib
import logging

import polars as pl

from mabi_dist.store import files
from mabi_dist.store.location import StorePath
from mabi_dist.store.studies import BEST, StudyFolder, study_folders

log = logging.getLogger(__name__)


def _is_subset(short: pl.DataFrame | None, long: pl.DataFrame | None) -> bool:
    """Whether one table's trials are all in the other. Which are best may have changed."""
    if short is None or short.is_empty():
        return True
    if long is None:
        return False
    shared = [
        name for name in short.columns if name in long.columns and name not in ("best", "front")
    ]
    return set(short.select(shared).rows()) <= set(long.select(shared).rows())


def _progress(folder: StudyFolder) -> tuple[int, bool, int]:
    study = folder.read()
    steps = sum(file.read_bytes().count(b"\n") for file in folder.journals())
    return (study.trials.height, bool(study.result), steps) if study else (0, False, steps)


def _best_lines(folder: StorePath) -> list[bytes]:
    """A folder's best.yaml, less the one line in which a store's and its study's differ."""
    every = (files.read_if_present(folder / BEST) or b"").splitlines()
    return [line for line in every if not line.startswith(b"written_in:")]


def _shares_best(folder: StudyFolder) -> bool:
    """Whether the store's best.yaml is this study's."""
    return _best_lines(folder.root) == _best_lines(folder.path)


def _extend(target: StudyFolder, source: StudyFolder) -> None:
    """Updates `target`. What shows its progress goes last, so a killed merge can be repeated."""
    contents = source.contents()
    if BEST in contents and files.entries(target.path) and _shares_best(target):
        best = (source.root / BEST).read_bytes() if _shares_best(source) else contents[BEST]
        files.write_atomically(target.root, target.root / BEST, best)
    for name, data in contents.items():
        files.write_atomically(target.root, target.path / name, data)


def _copy(source: StudyFolder, root: StorePath) -> None:
    """Copies a study into a store, where it replaces its own beginning. Two searches of one study
    that took different ways cannot be joined, so the second gets a folder with a suffix."""
    study, trials = source.id.partition("-")[0], source.read_trials()
    folders = study_folders(root)
    for target in folders:
        if target.id.partition("-")[0] == study:
            held = target.read_trials()
            if _is_subset(held, trials) or _is_subset(trials, held):
                if _progress(source) > _progress(target):
                    _extend(target, source)
                return
    target = StudyFolder(root, source.id)
    if target in folders:
        digest = hashlib.sha256(b"".join(source.contents().values())).hexdigest()[:8]
        target = StudyFolder(root, f"{study}-{digest}")
    _extend(target, source)


def copy_studies(source: StorePath, target: StorePath) -> None:
    for folder in study_folders(source):
        _copy(folder, target)
    best = files.read_if_present(source / BEST)
    if best is None:
        return
    if files.read_if_present(target / BEST) is None:
        files.write_atomically(target, target / BEST, best)
    elif _best_lines(source) != _best_lines(target):
        log.warning(
            "%s keeps its winner, which is not that of %s. Each study has its own %s in %s.",
            target / BEST,
            source,
            BEST,
            target / files.STUDIES,
        )
