"""The state file: one SQLite database of records, each some JSON metadata and some arrays.

A command is one transaction, so it happens wholly or not at all, and commands take turns. The table
`records` is the log of what happened. The table `derived` holds what follows from the log, so that
a command need not work it out again. Format 1 had no such table, and formats 1 and 2 had no
records `before`, `upgrade` and `notices`.
"""

import io
import json
import sqlite3
import zipfile
import zlib
from collections.abc import Container, Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mabi_dist.errors import InputError, MabiError
from mabi_dist.live.hints import command

FORMAT = 3
LAST = 2**63 - 1
"""The highest number that a record can have."""
_APPLICATION = int.from_bytes(b"mabi")
_LOCK_TIMEOUT_SECONDS = 120
_COLUMNS = """(
    kind TEXT NOT NULL, round INTEGER NOT NULL,
    facts TEXT NOT NULL, checksum INTEGER NOT NULL, arrays BLOB NOT NULL,
    PRIMARY KEY (kind, round)
)"""

Metadata = dict[str, Any]
Arrays = dict[str, np.ndarray]


class Record(StrEnum):
    """The kinds of record, as files name them. A comment says what a kind is numbered by."""

    SETUP = "setup"  # 0
    BEFORE = "before"  # 0
    UPGRADE = "upgrade"  # 0
    UNITS = "roster"  # from 1, in the order of the changes
    ASSIGNMENT = "assignment"  # round
    OBSERVATION = "observation"  # round
    SKIP = "skip"  # round
    REPLACED = "replaced"  # from 0, in the order of the corrections
    NOTICES = "notices"  # 0
    SNAPSHOT = "lesson"  # period
    CHECKPOINT = "checkpoint"  # period
    TOTALS = "tally"  # 0
    VERSION = "deriver"  # 0

    @property
    def table(self) -> str:
        derived = Record.SNAPSHOT, Record.CHECKPOINT, Record.TOTALS, Record.VERSION
        return "derived" if self in derived else "records"


class _Damaged(sqlite3.DatabaseError):
    sqlite_errorcode = sqlite3.SQLITE_CORRUPT


class Records:
    """The records, within one transaction."""

    def __init__(self, connection: sqlite3.Connection, *, writes: bool) -> None:
        self._connection, self.writes = connection, writes

    @property
    def format(self) -> int:
        return self._connection.execute("PRAGMA user_version").fetchone()[0]

    def reset_derived(self, version: Metadata) -> bool:
        """Empties the table `derived` unless `version` made it, and says whether it did.

        A command that only reads gets a temporary table in its place, and leaves the file as it is.
        """
        execute = self._connection.execute
        current = self.format == FORMAT
        if current and self.has(Record.VERSION, 0) and self.metadata(Record.VERSION) == version:
            return False
        if self.writes:
            execute("DROP TABLE IF EXISTS derived")
            execute("DELETE FROM records WHERE kind = 'memory'")  # which format 1 derived
            execute(f"PRAGMA user_version = {FORMAT}")
        execute(f"CREATE {'' if self.writes else 'TEMP'} TABLE derived {_COLUMNS}")
        self.put(Record.VERSION, 0, version)
        return True

    def put(self, kind: Record, number: int, metadata: Metadata, /, **arrays: Any) -> None:
        text, packed = json.dumps(metadata), io.BytesIO()
        # Checkpoints are few, are soon dropped, and would hardly shrink.
        save = np.savez if kind == Record.CHECKPOINT else np.savez_compressed
        save(packed, **arrays)
        self._connection.execute(
            f"INSERT OR REPLACE INTO {kind.table} VALUES (?, ?, ?, ?, ?)",
            (kind.value, number, text, zlib.crc32(text.encode()), packed.getvalue()),
        )

    def drop(self, kind: Record, least: int, most: int = LAST) -> None:
        self._query("DELETE", kind, least, most)

    def numbers(self, kind: Record, least: int = 0, most: int = LAST) -> list[int]:
        """The numbers that the records of a kind have, in rising order."""
        return sorted(number for (number,) in self._query("SELECT round", kind, least, most))

    def count(self, kind: Record) -> int:
        return self._query("SELECT count(*)", kind, 0, LAST).fetchone()[0]

    def only_of(self, kind: Record, *others: Record) -> list[int]:
        """The numbers that this kind has and the others do not, in rising order."""
        kinds = kind, *others
        parts = (f"SELECT round FROM {each.table} WHERE kind = ?" for each in kinds)
        query = f"{' EXCEPT '.join(parts)} ORDER BY round"
        return [number for (number,) in self._connection.execute(query, [k.value for k in kinds])]

    def has(self, kind: Record, number: int) -> bool:
        return bool(self.numbers(kind, number, number))

    def last(self, kind: Record, most: int = LAST) -> int:
        """The highest number up to `most`, or −1 if there is none."""
        return self._query("SELECT coalesce(max(round), -1)", kind, 0, most).fetchone()[0]

    def metadata(self, kind: Record, number: int = 0) -> Metadata:
        text, checksum = self._select("CAST(facts AS BLOB), checksum", kind, number)
        if zlib.crc32(text) != checksum:
            raise _Damaged(f"{kind} {number} does not match its checksum")
        return json.loads(text)

    def arrays(self, kind: Record, number: int = 0, only: Container[str] | None = None) -> Arrays:
        """All its arrays, or those that it has of `only`."""
        (packed,) = self._select("CAST(arrays AS BLOB)", kind, number)
        try:
            with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
                return {name: arrays[name] for name in arrays if only is None or name in only}
        except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, NotImplementedError):
            raise _Damaged(f"{kind} {number} does not match its checksum") from None

    def checksum(self, kind: Record, number: int = 0) -> int:
        """Of the whole record, metadata and arrays."""
        checksum, packed = self._select("checksum, CAST(arrays AS BLOB)", kind, number)
        return zlib.crc32(packed, zlib.crc32(str(checksum).encode()))

    def _select(self, columns: str, kind: Record, number: int) -> tuple[Any, ...]:
        row = self._query(f"SELECT {columns}", kind, number, number).fetchone()
        if row is None or None in row:
            raise _Damaged(f"{kind} {number} is gone")
        return row

    def _query(self, action: str, kind: Record, least: int, most: int) -> sqlite3.Cursor:
        query = f"{action} FROM {kind.table} WHERE kind = ? AND round BETWEEN ? AND ?"
        return self._connection.execute(query, (kind.value, least, most))


@contextmanager
def transaction(path: Path, mode: Literal["read", "write", "create"]) -> Iterator[Records]:
    """Commits if the block ends without an error, and else leaves the file as it was."""
    if mode == "create":
        refuse_to_replace(path)
    elif not path.is_file():
        init = command("init", "create")
        raise InputError(f"There is no experiment at {path}. {init} starts one.")
    address = f"{path.absolute().as_uri()}?mode={'rwc' if mode == 'create' else 'rw'}"
    try:
        connection = sqlite3.connect(address, _LOCK_TIMEOUT_SECONDS, isolation_level=None, uri=True)
        with closing(connection):
            # EXTRA also syncs the folder, so that a power cut cannot undo an assignment.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("PRAGMA fullfsync = ON")  # On macOS, only this reaches the disk.
            connection.execute("BEGIN" if mode == "read" else "BEGIN IMMEDIATE")
            if mode == "create":
                _create_tables(connection, path)
            else:
                _check_format(connection, path)
            yield Records(connection, writes=mode != "read")
            connection.execute("COMMIT")
    except sqlite3.Error as error:
        raise _explain(error, path) from None


def refuse_to_replace(path: Path) -> None:
    """An empty file may be used: it is what an interrupted start leaves."""
    if path.exists() and (not path.is_file() or path.stat().st_size):
        raise _exists(path)
    if not path.absolute().parent.is_dir():
        raise InputError(f"Cannot make {path}: there is no folder {path.parent}.")


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists, and is never overwritten. Name a new file for the state.")


def _not_a_state(path: Path) -> InputError:
    init = command("init", "create")
    return InputError(f"{path} is not the state of an experiment. {init} makes one.")


def _create_tables(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise _exists(path)  # by another command, a moment ago
    connection.execute(f"PRAGMA application_id = {_APPLICATION}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")
    for table in ("records", "derived"):
        connection.execute(f"CREATE TABLE {table} {_COLUMNS}")


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise _not_a_state(path)
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise InputError(
            f"{path} is a state of format {version}, and this version of mabi-dist reads "
            f"formats up to {FORMAT}. Upgrade mabi-dist."
        )


def _explain(error: sqlite3.Error, path: Path) -> MabiError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_NOTADB:
        return _not_a_state(path)
    if code == sqlite3.SQLITE_CORRUPT:
        return InputError(f"{path} is damaged: {error}. Restore it from a copy.")
    if code == sqlite3.SQLITE_BUSY:
        return MabiError(f"{path} has been in use by another command for too long. Try again.")
    return MabiError(f"{path}: {error}. Nothing was changed.")
