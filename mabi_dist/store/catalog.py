"""What the ids mean: names, parameters, the runs that are wanted, and where they came from."""

import hashlib
import io
import json
import platform
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from mabi_dist import __version__
from mabi_dist.store import files
from mabi_dist.store.blocks import Block, Pair

# Every entry has these. A family's own parameters follow them.
COLUMNS: dict[str, Any] = {
    **dict.fromkeys(["scenario", "family"], pl.String),
    **dict.fromkeys(["N", "T", "k"], pl.Int64),
    **dict.fromkeys(["policy", "design", "estimator", "learner"], pl.String),
    **dict.fromkeys(["ell", "r", "eta", "beta"], pl.Float64),
    **dict.fromkeys(["scenario_label", "policy_label", "scenario_id", "policy_id"], pl.String),
}
_SCHEMA = {
    **COLUMNS,
    **dict.fromkeys(["instance_start", "instance_stop", "seed_start", "seed_stop"], pl.Int64),
    **dict.fromkeys(["parameters", "definition", "sweep_id"], pl.String),
    **dict.fromkeys(["listed", "position", "registered"], pl.Int64),
}
_METADATA_KEY = "mabi.sweeps"


@dataclass(frozen=True)
class Entry:
    """One scenario and policy of a spec, and the runs that are wanted of it."""

    columns: dict[str, Any]
    definition: dict[str, Any]
    instances: range
    seeds: range

    @property
    def pair(self) -> Pair:
        return self.columns["scenario_id"], self.columns["policy_id"]

    @property
    def block(self) -> Block:
        return Block(*self.pair, self.instances, self.seeds)

    @property
    def is_of_study(self) -> bool:
        return "study" in self.columns


class Record(NamedTuple):
    entry: Entry
    sweep_id: str
    listed: int  # nanoseconds since 1970; a spec's records share it
    position: int
    registered: int  # later than `listed` if a study has named the same runs since

    def row(self) -> tuple:
        """What is stored of it, but for its times and its position."""
        columns = self.entry.columns
        return (
            *map(columns.get, COLUMNS),
            *self.entry.block.to_json()[2:],
            json.dumps({name: value for name, value in columns.items() if name not in COLUMNS}),
            json.dumps(self.entry.definition),
            self.sweep_id,
        )


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "polars")}
    return {"mabi-dist": __version__, "python": platform.python_version(), **libraries}


def describe_sweep(
    name: str, spec_text: str, spec_path: files.Location | None, quantiles: Iterable[float]
) -> tuple[str, dict[str, Any]]:
    """A sweep's provenance, and an id that covers all of it but the time."""
    sweep = {
        "name": name,
        "spec_text": spec_text,
        "spec_path": spec_path and str(spec_path),
        "quantiles": list(quantiles),
        "versions": _versions(),
        "platform": f"{platform.system()} {platform.machine()}",
    }
    sweep_id = hashlib.sha256(json.dumps(sweep).encode()).hexdigest()[:16]
    return sweep_id, {**sweep, "time": datetime.now(UTC).isoformat(timespec="seconds")}


class Catalog:
    """For each pair of ids, the entries of the latest registration that held it.

    A study adds its names to those that a sweep gave, and replaces only another study's.
    """

    def __init__(self) -> None:
        self.pairs: dict[Pair, list[Record]] = {}
        self.sweeps: dict[str, dict[str, Any]] = {}
        self._latest = 0

    def update(self, other: "Catalog") -> None:
        """Takes in another catalog. The result does not depend on the order of such calls."""
        for pair, records in other.pairs.items():
            if pair not in self.pairs or records[0].registered > self.pairs[pair][0].registered:
                self.pairs[pair] = records
        for sweep_id, sweep in other.sweeps.items():
            if sweep_id not in self.sweeps or sweep["time"] < self.sweeps[sweep_id]["time"]:
                self.sweeps[sweep_id] = sweep
        self._latest = max(self._latest, other._latest)

    def _append(self, record: Record) -> None:
        self.pairs.setdefault(record.entry.pair, []).append(record)
        self._latest = max(self._latest, record.registered)

    def changes(
        self, entries: Sequence[Entry], sweep_id: str, sweep: dict[str, Any]
    ) -> "Catalog | None":
        """What registering `entries` has to write, if anything."""
        new = Catalog()
        now = max(time.time_ns(), self._latest + 1)  # a clock that was set back changes no order
        for pair in dict.fromkeys(entry.pair for entry in entries if entry.is_of_study):
            for record in self.pairs.get(pair, ()):
                if not record.entry.is_of_study:
                    new._append(record._replace(registered=now))
        for position, entry in enumerate(entries):
            new._append(Record(entry, sweep_id, now, position, now))
        if sweep_id not in self.sweeps:
            new.sweeps[sweep_id] = sweep
            return new
        same = all(
            list(map(Record.row, self.pairs.get(pair, []))) == list(map(Record.row, records))
            for pair, records in new.pairs.items()
        )
        if same and not any(entry.is_of_study for entry in entries):
            is_earlier = self._is_earlier()
            same = not any(is_earlier(record) for pair in new.pairs for record in self.pairs[pair])
        return None if same else new

    def _is_earlier(self) -> Callable[[Record], bool]:
        """Tells whether a record's spec file has since been run without it."""

        def file(record: Record) -> str | None:
            sweep = self.sweeps.get(record.sweep_id, {})
            return None if record.entry.is_of_study else sweep.get("spec_path")

        last = {file(record): record.listed for record in self.records()}
        return lambda record: file(record) is not None and record.listed < last[file(record)]

    def records(self) -> list[Record]:
        every = (record for records in self.pairs.values() for record in records)
        return sorted(every, key=lambda record: (record.listed, record.position))

    def entries(self) -> list[Entry]:
        """Of an entry that its spec no longer has, what is stored stays and no more is wanted."""
        is_earlier, none = self._is_earlier(), range(0)
        return [
            Entry(each.entry.columns | {"version": "earlier"}, each.entry.definition, none, none)
            if is_earlier(each)
            else each.entry
            for each in self.records()
        ]

    def quantiles(self) -> set[float]:
        return {level for sweep in self.sweeps.values() for level in sweep["quantiles"]}

    def encode(self) -> bytes:
        rows = [(*r.row(), r.listed, r.position, r.registered) for r in self.records()]
        buffer = io.BytesIO()
        pl.DataFrame(rows, schema=_SCHEMA, orient="row").write_parquet(
            buffer, metadata={_METADATA_KEY: json.dumps(self.sweeps, sort_keys=True)}
        )
        return buffer.getvalue()

    @classmethod
    def load(cls, file: Path) -> "Catalog":
        data = files.read_verified(file)
        catalog = cls()
        catalog.sweeps = json.loads(pl.read_parquet_metadata(io.BytesIO(data))[_METADATA_KEY])
        for row in pl.read_parquet(data).iter_rows(named=True):
            entry = Entry(
                {name: row[name] for name in COLUMNS} | json.loads(row["parameters"]),
                json.loads(row["definition"]),
                range(row["instance_start"], row["instance_stop"]),
                range(row["seed_start"], row["seed_stop"]),
            )
            catalog._append(Record(entry, *(row[name] for name in Record._fields[1:])))
        return catalog

    @classmethod
    def union(cls, parts: Iterable["Catalog"]) -> "Catalog":
        catalog = cls()
        for part in parts:
            catalog.update(part)
        return catalog


def entry_frame(entries: Sequence[Entry]) -> pl.DataFrame:
    """One row an entry. A parameter that an entry's family lacks is null."""
    names = dict.fromkeys([*COLUMNS, *(name for entry in entries for name in entry.columns)])
    return pl.DataFrame(
        pl.Series(
            name, [entry.columns.get(name) for entry in entries], COLUMNS.get(name), strict=False
        )
        for name in names
    ).with_columns(pl.col(pl.Null).cast(pl.String))
