"""A right to write that expires unless it is renewed, for buckets and for disks without `flock`.

The folder `lease/` holds numbered files, and the highest is in force. Taking, renewing and
releasing the lease are one step: creating the next number, which only one process can do. A file's
age is read from the storage's own clock, so the hosts' clocks need not agree.
"""

import json
import logging
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Any

from mabi_dist.errors import InputError, MabiError
from mabi_dist.store.bucket_path import BucketPath
from mabi_dist.store.location import StorePath

log = logging.getLogger(__name__)

FOLDER = "lease"
SECONDS = 60.0
_RENEWED_AFTER, _TRUSTED_FOR, _POLLED_EVERY = 1 / 6, 2 / 3, 1 / 60  # shares of SECONDS


class StoreBusy(MabiError):
    """Another command is writing to the store."""

    def __init__(self, root: StorePath, holder: str | None = None) -> None:
        who = f" ({holder})" if holder else ""
        super().__init__(
            f"Another command is writing to the store {root}{who}. Wait for it, or use a second "
            "store and join the two with `mabi merge`."
        )


def _create(file: StorePath, data: bytes) -> bool:
    """Writes a file unless it exists, and says whether it now holds these bytes."""
    if isinstance(file, BucketPath):
        # A request whose answer was lost is sent again, and then meets its own file.
        with suppress(FileNotFoundError):
            return file.write_if(None, data) or file.read_bytes() == data
        return False
    try:
        with file.open("xb") as created:
            created.write(data)
    except FileExistsError:
        return False
    return True


def _check_conditional_writes(probe: BucketPath) -> None:
    """Refuses a server that ignores a write's conditions, as some do without a word."""
    outdated = probe.stat()
    probe.write_bytes(b"changed")
    if probe.write_if(None, b"created") or probe.write_if(outdated, b"replaced"):
        raise InputError(
            f"The server of {probe.bucket} ignores conditional writes, so it cannot keep two "
            "commands from writing at once. Use another server, or fill a folder and copy it there."
        )


def _record(file: StorePath) -> dict[str, Any]:
    """What a lease's file says. On a disk, it is empty for a moment."""
    try:
        return json.loads(file.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}


def _holder(file: StorePath, record: dict[str, Any]) -> str:
    return f"process {record.get('process', '?')} on {record.get('host', '?')}, says {file}"


class Lease:
    """Takes the lease of a store, and renews it from a thread until it is released."""

    def __init__(self, root: StorePath) -> None:
        self._root, self._folder = root, root / FOLDER
        self._is_lost = False
        self._renewing, self._released = threading.Lock(), threading.Event()
        self._renewed = 0.0, 0.0
        self._number = self._wait_until_free()
        if not self._advance():
            raise self._busy()
        self._thread = threading.Thread(target=self._keep_renewing, daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Returns only if no other command can take the lease for a while yet."""
        while self._is_lost or self._age() > _TRUSTED_FOR * SECONDS:
            self._renew()

    def release(self) -> None:
        """Frees the store at once. If that fails, the lease expires."""
        self._released.set()
        self._thread.join()
        if not self._is_lost:
            with suppress(MabiError, OSError):
                self._advance()

    def _age(self) -> float:
        # One clock stands still while the machine sleeps, and the other can be set back.
        return max(time.monotonic() - self._renewed[0], time.time() - self._renewed[1])

    def _files(self) -> dict[int, StorePath]:
        return {int(file.name): file for file in self._folder.iterdir() if file.name.isdecimal()}

    def _probe(self) -> float:
        """Tries the storage with a file of no other use, and returns the time by its clock."""
        probe = self._folder / f"probe-{uuid.uuid4().hex}"
        probe.write_bytes(b"new")
        try:
            if isinstance(probe, BucketPath):
                _check_conditional_writes(probe)
            return probe.stat().st_mtime
        finally:
            probe.unlink(missing_ok=True)

    def _wait_until_free(self) -> int:
        """The last number, once it is released or has expired. A renewal shows a live holder."""
        now, watched, deadline = self._probe(), None, 0.0
        while files := self._files():
            number = max(files)
            file, record = files[number], _record(files[number])
            if record.get("released"):
                return number
            if watched is None:
                try:
                    age = max(now - file.stat().st_mtime, 0)
                except FileNotFoundError:
                    continue
                left = record.get("seconds", SECONDS) - age
                watched, deadline = number, time.monotonic() + left
                if left > 0:
                    message = "The store is locked (%s). If that has ended, it is free in %.0f s."
                    log.info(message, _holder(file, record), left)
            if number != watched:
                raise StoreBusy(self._root, _holder(file, record))
            if time.monotonic() >= deadline:
                return number
            time.sleep(_POLLED_EVERY * SECONDS)
        return 0

    def _busy(self) -> StoreBusy:
        files = self._files()
        file = files[max(files)] if files else self._folder
        return StoreBusy(self._root, _holder(file, _record(file) if files else {}))

    def _advance(self) -> bool:
        """Creates the next number, and says whether that is now in force."""
        began = time.monotonic(), time.time()
        record = {
            "host": socket.gethostname(),
            "process": os.getpid(),
            "seconds": SECONDS,
            "released": self._released.is_set(),
            "id": uuid.uuid4().hex,
        }
        if not _create(self._folder / str(self._number + 1), json.dumps(record).encode()):
            return False
        self._number += 1
        # A process that was stalled can create a number that others have used and deleted.
        files = self._files()
        if max(files, default=None) != self._number:
            return False
        self._renewed = began
        for number in files.keys() - {self._number}:
            files[number].unlink(missing_ok=True)
        return True

    def _renew(self) -> None:
        """Renews the lease. That works even after it has expired, if nobody else has taken it."""
        with self._renewing:
            self._is_lost = self._is_lost or not self._advance()
        if self._is_lost:
            raise MabiError(
                f"This command was stalled or cut off for so long that another took over the store "
                f"{self._root}, so it stops. What it had stored is safe."
            )

    def _keep_renewing(self) -> None:
        while not self._is_lost and not self._released.wait(_RENEWED_AFTER * SECONDS):
            with suppress(MabiError, OSError):  # `check` raises them where the command can stop.
                self._renew()
