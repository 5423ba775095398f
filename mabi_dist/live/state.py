"""The state file: one SQLite database of records, each some JSON facts and some arrays.

A command is one transaction, so it happens wholly or not at all, and commands take turns. A round
adds its own records and rewrites no earlier round's.
"""

import io
import json
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import numpy as np

from mabi_dist.errors import InputError, MabiError

FORMAT = 1
_APPLICATION = int.from_bytes(b"mabi")
_PATIENCE_SECONDS = 120
_SCHEMA = """CREATE TABLE records (
    kind TEXT NOT NULL, round INTEGER NOT NULL,
    facts TEXT NOT NULL, checksum INTEGER NOT NULL, arrays BLOB NOT NULL,
    PRIMARY KEY (kind, round)
)"""

Facts = dict[str, Any]
Arrays = dict[str, np.ndarray]


class Record(StrEnum):
    SETUP = "setup"  # one, under round 0
    MEMORY = "memory"  # one, under round 0; replaced whenever a round is observed
    ASSIGNMENT = "assignment"
    OBSERVATION = "observation"


class _Damaged(Exception):
    pass


class Records:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def put(self, kind: Record, t: int, facts: Facts, /, **arrays: Any) -> None:
        text, packed = json.dumps(facts), io.BytesIO()
        np.savez_compressed(packed, **arrays)
        self._connection.execute(
            "INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?, ?)",
            (kind.value, t, text, zlib.crc32(text.encode()), packed.getvalue()),
        )

    def count(self, kind: Record) -> int:
        query = "SELECT coalesce(max(round) + 1, 0) FROM records WHERE kind = ?"
        return self._connection.execute(query, (kind.value,)).fetchone()[0]

    def facts(self, kind: Record, t: int = 0) -> Facts:
        text, checksum = self._select("CAST(facts AS BLOB), checksum", kind, t)
        if zlib.crc32(text) != checksum:
            raise _Damaged(f"the {kind} of round {t} does not match its checksum")
        return json.loads(text)

    def arrays(self, kind: Record, t: int = 0) -> Arrays:
        (packed,) = self._select("CAST(arrays AS BLOB)", kind, t)
        try:
            with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
                return dict(arrays)
        except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, NotImplementedError):
            raise _Damaged(f"the {kind} of round {t} does not match its checksum") from None

    def _select(self, columns: str, kind: Record, t: int) -> tuple[Any, ...]:
        query = f"SELECT {columns} FROM records WHERE kind = ? AND round = ?"
        row = self._connection.execute(query, (kind.value, t)).fetchone()
        if row is None or None in row:
            raise _Damaged(f"the {kind} of round {t} is gone")
        return row


@contextmanager
def transaction(path: Path, mode: Literal["read", "write", "create"]) -> Iterator[Records]:
    """Commits if the block ends without an error, and else leaves the file as it was."""
    if mode == "create":
        refuse_to_replace(path)
    elif not path.is_file():
        raise InputError(f"There is no experiment at {path}. `mabi live init` starts one.")
    address = f"{path.absolute().as_uri()}?mode={'rwc' if mode == 'create' else 'rw'}"
    try:
        connection = sqlite3.connect(address, _PATIENCE_SECONDS, isolation_level=None, uri=True)
        with closing(connection):
            # EXTRA also syncs the folder, so that a power cut cannot undo an assignment.
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("BEGIN" if mode == "read" else "BEGIN IMMEDIATE")
            (_lay_out if mode == "create" else _check_format)(connection, path)
            yield Records(connection)
            connection.execute("COMMIT")
    except _Damaged as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a copy.") from None
    except sqlite3.Error as error:
        raise _explain(error, path) from None


def refuse_to_replace(path: Path) -> None:
    """An empty file may be used: it is what an interrupted start leaves."""
    if path.exists() and (not path.is_file() or path.stat().st_size):
        raise _taken(path)
    if not path.absolute().parent.is_dir():
        raise InputError(f"Cannot make {path}: there is no folder {path.parent}.")


def _taken(path: Path) -> InputError:
    return InputError(f"{path} exists, and is never overwritten. Name a new file for the state.")


def _foreign(path: Path) -> InputError:
    return InputError(f"{path} is not the state of an experiment. `mabi live init` makes one.")


def _lay_out(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise _taken(path)  # by another command, a moment ago
    connection.execute(f"PRAGMA application_id = {_APPLICATION}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")
    connection.execute(_SCHEMA)


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise _foreign(path)
    if (version := connection.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
        raise InputError(
            f"{path} is a state of format {version}, and this version of mabi-dist reads "
            f"formats up to {FORMAT}. Upgrade mabi-dist."
        )


def _explain(error: sqlite3.Error, path: Path) -> MabiError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_NOTADB:
        return _foreign(path)
    if code == sqlite3.SQLITE_CORRUPT:
        return InputError(f"{path} is damaged: {error}. Restore it from a copy.")
    if code == sqlite3.SQLITE_BUSY:
        return MabiError(f"{path} has been in use by another command for too long. Try again.")
    return MabiError(f"{path}: {error}. Nothing was changed.")
