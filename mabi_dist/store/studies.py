"""The one reader and writer of the folders that tuning keeps in a store, one for each study."""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.job_columns import JobColumns, Phase
from mabi_dist.store import files
from mabi_dist.store.files import DamagedFile
from mabi_dist.store.location import StorePath

FORMAT = 1
"""Of a study's folder. It is part of the study's id."""
BEST, TAIL = "best.yaml", "tail.yaml"
HELD_OUT = "held out"
"""What a held-out scenario adds to the name of the one that was searched."""
OWN, SWITCHBACK, UNIFORM = "", "switchback", "uniform"
"""A study's searches: that of the user's policy, and those of two baselines."""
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
TRIAL_PARAMETERS = ("design", "estimator", "ell", "r", "eta", "beta", "mix")
"""The parameters that it has whether or not they were searched."""

LATER_TRIAL_COLUMNS: dict[str, Any] = {
    "power": pl.Float64,
    "of": pl.String,
    "coverage": pl.Float64,
    "objective_2": pl.String,
    "value_2": pl.Float64,
    "front": pl.Boolean,
    "stage": pl.Int64,
}
"""A study's own table has those of these that apply to it."""
POWER = "power"
"""The one objective that is maximised."""

_TRIALS, _RESULT = "trials.parquet", "result.json"
_RESULT_KEYS = {"objective", "trials", "scenarios", "winner", "held_out", "stress", "warnings"}
_LATER_RESULT_KEYS: dict[str, Any] = {
    **dict.fromkeys(["of", "require", "coverage", "sources", "tuned_uniform", "ties", "worst_of"]),
    "front": [],
}
"""What a result of an earlier release is read with, where it lacks these keys."""
_METADATA_KEY = "mabi.checksum"


def trial_name(search: str, number: int, note: str = "") -> str:
    """A trial's policy name, such as "trial 17 (pruned)" or "switchback trial 3"."""
    name = f"{search} trial {number}".lstrip()
    return f"{name} ({note})" if note else name


def objective_name(statistic: str, metric: str | None) -> str:
    """An objective in words, such as "q95" for one of regret, or "mean bias"."""
    return f"{statistic} {metric}" if metric and statistic != POWER else statistic


def has_winner(result: dict[str, Any]) -> bool:
    """False if no trial's intervals hold. The result's `winner` is then the nearest miss."""
    return not result["coverage"] or result["coverage"]["holds"]


def is_alternative(row: dict[str, Any], result: dict[str, Any]) -> bool:
    """Whether a held-out policy's verdicts would do. If not, it may owe its low regret to that."""
    if row["policy"] == "tuned" and not has_winner(result):
        return False
    power = (result["require"] or {}).get("power", 0)
    if result["objectives"][0] == POWER:
        power = result["held_out"][0]["power"]
    coverage = (result["coverage"] or {}).get("least", 0)
    return row.get("power", 1) >= power and row.get("coverage", 1) >= coverage


def is_trial(columns: JobColumns) -> bool:
    """Whether these are the columns of a policy that a search made up.

    Trial 0 of the user's own search is the user's policy, and is not one.
    """
    if columns.phase != Phase.SEARCH:
        return False
    first = [trial_name(search, 0) for search in (OWN, SWITCHBACK, UNIFORM)]
    return columns["trial"] != 0 or columns.policy in first


class Study(NamedTuple):
    """What a study has written so far."""

    id: str
    trials: pl.DataFrame
    result: dict[str, Any]  # empty until the search has ended

    @property
    def parameters(self) -> list[str]:
        """The columns of `trials` that describe a trial's policy."""
        others = TRIAL_COLUMNS | LATER_TRIAL_COLUMNS
        return [name for name in self.trials.columns if name not in others]

    @property
    def metric(self) -> str | None:
        """The metric that it lowers in the place of regret."""
        return self.trials["of"][0] if "of" in self.trials and self.trials.height else None

    @property
    def objective(self) -> str:
        """The first objective, which is known once a trial has ended."""
        return objective_name(self.trials["objective"][0], self.metric)

    @property
    def objectives(self) -> list[str]:
        """Those of a finished study."""
        return [objective_name(name, self.metric) for name in self.result["objectives"]]

    @property
    def measured(self) -> str:
        """The objective in which a finished study's gains are given."""
        return objective_name(self.result["objective"], self.metric)

    @property
    def maximises(self) -> bool:
        return self.objective == POWER

    def best_trials(self, most: int) -> list[dict[str, Any]]:
        if (complete := self.trials.filter(state="complete")).is_empty():
            return []
        ranked = complete.sort("value", "trial", descending=[self.maximises, False])
        return ranked.head(most).to_dicts()


@dataclass(frozen=True)
class StudyFolder:
    root: StorePath
    """The store."""
    id: str

    @property
    def path(self) -> StorePath:
        return self.root / files.STUDIES / self.id

    def journal(self, search: str) -> StorePath:
        """The file of a search's Optuna study."""
        return self.path / f"{search or 'journal'}.log"

    def write_trials(self, trials: pl.DataFrame) -> None:
        files.write_atomically(self.root, self.path / _TRIALS, encode_trials(trials))

    def write_result(self, result: dict[str, Any], best: str) -> None:
        """`best` is the text of best.yaml."""
        text = json.dumps(result, indent=1) + "\n"
        files.write_atomically(self.root, self.path / _RESULT, text.encode())
        files.write_atomically(self.root, self.path / BEST, best.encode())

    def write_tail(self, spec: str) -> None:
        files.write_atomically(self.root, self.path / TAIL, spec.encode())

    def journals(self) -> list[StorePath]:
        return [file for file in files.entries(self.path) if file.suffix == ".log"]

    def contents(self) -> dict[str, bytes]:
        """Its files by name. The journals and the trials, which show its progress, come last."""
        # Earlier releases could leave a journal's lock behind.
        kept = [f for f in files.entries(self.path) if not f.is_dir() and ".lock" not in f.name]
        kept.sort(key=lambda file: (file.name == _TRIALS, file.suffix == ".log", file.name))
        return {file.name: file.read_bytes() for file in kept}

    def read(self) -> Study | None:
        trials, result = self.read_trials(), self.read_result()
        if trials is None:
            return None
        return Study(self.id, trials, result if result and _is_of(result, trials) else {})

    def read_trials(self) -> pl.DataFrame | None:
        """The finished trials; None if the study has not written any yet."""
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
        """The contents of result.json; empty if the study has never finished."""
        file = self.path / _RESULT
        try:
            result = json.loads(file.read_bytes())
            newer = result["format"] > FORMAT
            if not newer and (lacking := _RESULT_KEYS - result.keys()):
                raise ValueError(f"it has no {min(lacking)!r}")
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError) as error:
            raise _damaged(file, error) from None
        if newer:
            cause = "is of a newer format than this version reads"
            raise InputError(f"{file} {cause}. Upgrade mabi-dist.")
        return _LATER_RESULT_KEYS | {"objectives": [result["objective"]]} | result


def _is_of(result: dict[str, Any], trials: pl.DataFrame) -> bool:
    """Whether a result is of these trials. A study that goes on still has its earlier one."""
    if result["worst_of"] and set(trials["stage"]) != {result["worst_of"]["stages"]}:
        return False
    return sum(result["trials"].values()) == trials.height


def write_best(root: StorePath, best: str) -> None:
    """The store's own best.yaml, which is that of the latest `tune`."""
    files.write_atomically(root, root / BEST, best.encode())


def _damaged(file: StorePath, error: BaseException) -> DamagedFile:
    return DamagedFile(f"{file} is damaged ({error}). Repeat the `mabi tune` that wrote it.")


def damaged_journal(file: StorePath, error: BaseException) -> DamagedFile:
    return DamagedFile(
        f"{file} is damaged ({error}). Delete it and repeat the `mabi tune` that wrote it: the "
        "search then starts again, and finds its runs in the store."
    )


def study_folders(root: StorePath) -> list[StudyFolder]:
    return [StudyFolder(root, name) for name in files.subfolders(root, files.STUDIES)]


def _checksum(frame: pl.DataFrame) -> str:
    return hashlib.sha256(json.dumps([frame.columns, frame.rows()]).encode()).hexdigest()


def encode_trials(frame: pl.DataFrame) -> bytes:
    """A study's trials.parquet. It is rewritten under one name, so its checksum is inside."""
    frame.write_parquet(buffer := io.BytesIO(), metadata={_METADATA_KEY: _checksum(frame)})
    return buffer.getvalue()


def read_studies(root: StorePath) -> list[Study]:
    return [study for folder in study_folders(root) if (study := folder.read())]


def damaged_study_files(root: StorePath) -> dict[StorePath, DamagedFile]:
    """Each damaged file of any study, with the error that names it."""
    damaged = {}
    for folder in study_folders(root):
        checks: dict[StorePath, Callable[[], object]] = {
            folder.path / _TRIALS: folder.read_trials,
            folder.path / _RESULT: folder.read_result,
            **{file: partial(_check_journal, file) for file in folder.journals()},
        }
        for file, check in checks.items():
            try:
                check()
            except DamagedFile as error:
                damaged[file] = error
    return damaged


def _check_journal(file: StorePath) -> None:
    """Raises an error for a damaged journal. A kill can leave half a last line, which is none."""
    try:
        for line in file.read_bytes().split(b"\n")[:-1]:
            json.loads(line)["op_code"]
    except (ValueError, KeyError, TypeError) as error:
        raise damaged_journal(file, error) from None
