"""Copies the studies of one store into another."""

import hashlib
from pathlib import Path

import polars as pl

from mabi_dist.store import files
from mabi_dist.store.studies import BEST, StudyFolder, study_folders


def _begins(short: pl.DataFrame | None, long: pl.DataFrame | None) -> bool:
    """Whether one table's trials are all in the other. The winner may have changed since."""
    if short is None or long is None or not short.height:
        return short is None or not short.height
    shared = [name for name in short.columns if name in long.columns and name != "best"]
    return set(short.select(shared).rows()) <= set(long.select(shared).rows())


def _progress(folder: StudyFolder) -> tuple[int, bool, int]:
    study = folder.read()
    steps = sum(file.read_bytes().count(b"\n") for file in folder.journals())
    return (study.trials.height, bool(study.result), steps) if study else (0, False, steps)


def _body(best: Path) -> list[str]:
    """A best.yaml without the line in which the study's copy and the store's differ."""
    lines = best.read_text("utf-8", "replace").splitlines() if best.exists() else []
    return [line for line in lines if not line.startswith("written_in:")]


def _create(place: StudyFolder, contents: dict[str, bytes]) -> None:
    scratch = files.scratch_path(place.root)
    scratch.mkdir()
    for name, data in contents.items():
        files.write_atomically(place.root, scratch / name, data)
    place.path.parent.mkdir(exist_ok=True)
    scratch.rename(place.path)


def _extend(place: StudyFolder, grown: StudyFolder) -> None:
    """What shows a study's progress is written last, so a merge that is killed can be repeated."""
    target = place.root
    if (grown.path / BEST).exists() and _body(target / BEST) == _body(place.path / BEST):
        same = _body(grown.root / BEST) == _body(grown.path / BEST)
        best = (grown.root if same else grown.path) / BEST
        files.write_atomically(target, target / BEST, best.read_bytes())
    for name, data in grown.contents().items():
        files.write_atomically(target, place.path / name, data)


def _copy(folder: StudyFolder, target: Path) -> None:
    study, trials = folder.id.partition("-")[0], folder.read_trials()
    for place in study_folders(target):
        if place.id.partition("-")[0] == study:
            held = place.read_trials()
            if _begins(held, trials) or _begins(trials, held):
                if _progress(folder) > _progress(place):
                    _extend(place, folder)
                return
    place, contents = StudyFolder(target, folder.id), folder.contents()
    if place.path.exists():
        digest = hashlib.sha256(b"".join(contents.values())).hexdigest()[:8]
        place = StudyFolder(target, f"{study}-{digest}")
    _create(place, contents)


def copy_studies(source: Path, target: Path) -> None:
    """A study that has grown replaces its own beginning. Two searches of one study that took
    different ways cannot be joined, so the second gets a folder of its own."""
    for folder in study_folders(source):
        _copy(folder, target)
    if (source / BEST).exists() and not (target / BEST).exists():
        files.write_atomically(target, target / BEST, (source / BEST).read_bytes())
