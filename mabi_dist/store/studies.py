"""The one reader and writer of the folders that tuning keeps in a store, one for each study."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError, MabiError
from mabi_dist.store import files

FORMAT = 1
"""Of a study's folder. It is part of the study's id."""
BEST = "best.yaml"
HELD_OUT = "held out"
"""What a held-out scenario adds to the name of the one that was searched."""
OWN, SWITCHBACK = "", "switchback"
"""A study's searches: that of the user's policy, and that of a baseline."""
TRIAL_COLUMNS: dict[str, Any] = {
    "study": pl.String,
    "trial": pl.Int64,
    "state": pl.String,
    "objective": pl.String,
    **dict.fromkeys(["value", "first_look"], pl.Float64),
    "runs": pl.Int64,
    "best": pl.Boolean,
}
"""Every table of trials has these, and then its policies' parameters."""

_TRIALS, _RESULT = "trials.parquet", "result.json"
_METADATA_KEY = "mabi.checksum"
_NO_TRIALS = {name: TRIAL_COLUMNS[name] for name in ("study", "trial", "state", "value")}


def trial_name(search: str, number: int, note: str = "") -> str:
    """Such as "trial 17 (pruned)" or "switchback trial 3"."""
    return f"{search} trial {number}".lstrip() + (f" ({note})" if note else "")


def is_trial(columns: Mapping[str, Any]) -> bool:
    """Whether these are the columns of a policy that a search made up.

    Trial 0 of the user's own search is the user's policy, and is not one.
    """
    if columns.get("phase") != "search":
        return False
    return columns["trial"] != 0 or columns["policy"] == trial_name(SWITCHBACK, 0)


class Study(NamedTuple):
    """What a study has written so far."""

    id: str
    trials: pl.DataFrame
    result: dict[str, Any]  # empty until the search has ended

    @property
    def parameters(self) -> list[str]:
        """The columns of `trials` that describe a trial's policy."""
        return [name for name in self.trials.columns if name not in TRIAL_COLUMNS]

    def best_trials(self, most: int) -> list[dict[str, Any]]:
        return self.trials.filter(state="complete").sort("value", "trial").head(most).to_dicts()


@dataclass(frozen=True)
class StudyFolder:
    root: Path
    """The store."""
    id: str

    @property
    def path(self) -> Path:
        return self.root / files.STUDIES / self.id

    def open_journal(self, search: str) -> Path:
        """The file of a search's Optuna study, without what a kill can leave: a lock, and half a
        line. Only the holder of the store's lock may ask for it."""
        self.path.mkdir(parents=True, exist_ok=True)
        file = self.path / f"{search or 'journal'}.log"
        for lock in self.path.glob(f"{file.name}.lock*"):
            lock.unlink()
        if file.exists():
            with file.open("rb+") as journal:
                journal.truncate(journal.read().rfind(b"\n") + 1)
        return file

    def write_trials(self, trials: pl.DataFrame) -> None:
        files.write_atomically(self.root, self.path / _TRIALS, encode_trials(trials))

    def write_result(self, result: dict[str, Any], best: str) -> None:
        """`best` is the text of best.yaml, which becomes the store's too."""
        text = json.dumps(result, indent=1) + "\n"
        files.write_atomically(self.root, self.path / _RESULT, text.encode())
        for folder in (self.path, self.root):
            files.write_atomically(self.root, folder / BEST, best.encode())

    def read_trials(self) -> pl.DataFrame | None:
        """None if the study has not written any yet."""
        file = self.path / _TRIALS
        try:
            data = file.read_bytes()
            frame, footer = pl.read_parquet(data), pl.read_parquet_metadata(io.BytesIO(data))
            if _METADATA_KEY in footer and footer[_METADATA_KEY] != _checksum(frame):
                raise ValueError("it does not match its checksum")
            return frame
        except FileNotFoundError:
            return None
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as e:
            raise _damaged(file, e) from None

    def read_result(self) -> dict[str, Any]:
        """Empty if the study has never finished."""
        file = self.path / _RESULT
        try:
            result = json.loads(file.read_bytes())
            newer = result["format"] > FORMAT
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError) as error:
            raise _damaged(file, error) from None
        if newer:
            cause = "is of a newer format than this version reads"
            raise InputError(f"{file} {cause}. Upgrade mabi-dist.")
        return result


def _damaged(file: Path, error: BaseException) -> MabiError:
    return MabiError(f"{file} is damaged ({error}). Repeat the `mabi tune` that wrote it.")


def _folders(root: Path) -> list[StudyFolder]:
    paths = sorted(path for path in (root / files.STUDIES).glob("*") if path.is_dir())
    return [StudyFolder(root, path.name) for path in paths]


def _checksum(frame: pl.DataFrame) -> str:
    return hashlib.sha256(json.dumps([frame.columns, frame.rows()]).encode()).hexdigest()


def encode_trials(frame: pl.DataFrame) -> bytes:
    """A study's trials.parquet. It is rewritten under one name, so its checksum is inside."""
    frame.write_parquet(buffer := io.BytesIO(), metadata={_METADATA_KEY: _checksum(frame)})
    return buffer.getvalue()


def read_studies(root: Path) -> list[Study]:
    studies = []
    for folder in _folders(root):
        trials, result = folder.read_trials(), folder.read_result()
        if trials is not None:
            # A study that is being given more trials still has the result of the fewer.
            current = result and sum(result["trials"].values()) == trials.height
            studies.append(Study(folder.id, trials, result if current else {}))
    return studies


def trials(root: Path) -> pl.DataFrame:
    frames = [frame for each in _folders(root) if (frame := each.read_trials()) is not None]
    return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame(schema=_NO_TRIALS)


def _contents(folder: Path) -> dict[str, bytes]:
    kept = (file for file in sorted(folder.iterdir()) if file.is_file() and file.suffix != ".lock")
    return {file.name: file.read_bytes() for file in kept}


def copy_studies(source: Path, target: Path) -> None:
    """Two searches of one study cannot be joined, so the second gets a folder of its own."""
    for folder in _folders(source):
        contents = _contents(folder.path)
        place = target / files.STUDIES / folder.id
        if place.exists() and _contents(place) != contents:
            digest = hashlib.sha256(b"".join(contents.values())).hexdigest()[:8]
            place = place.with_name(f"{folder.id}-{digest}")
        if not place.exists():
            scratch = files.scratch_path(target)
            scratch.mkdir()
            for name, data in contents.items():
                files.write_atomically(target, scratch / name, data)
            place.parent.mkdir(exist_ok=True)
            scratch.rename(place)
    best = source / BEST
    if best.exists() and not (target / best.name).exists():
        files.write_atomically(target, target / best.name, best.read_bytes())
