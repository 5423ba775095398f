"""A file or folder in a bucket, with the part of `pathlib.Path` that a store uses."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any, NamedTuple, Self

from mabi_dist.errors import MabiError
from mabi_dist.store.bucket import Answer, ConditionFailed, open_bucket

_PART_BYTES = 5 << 20  # a request has 30 seconds, so a large file travels in parts
_MOST_CONFLICTS = 3


class ObjectStat(NamedTuple):
    st_size: int
    st_mtime: float  # by the server's clock
    e_tag: str | None
    version: str | None

    @classmethod
    def of(cls, meta: dict[str, Any]) -> Self:
        return cls(meta["size"], meta["last_modified"].timestamp(), meta["e_tag"], meta["version"])


@dataclass(frozen=True, repr=False)
class BucketPath:
    """A place in object storage. It is no `os.PathLike`, so it never passes for a local folder."""

    bucket: str  # such as s3://name
    parts: tuple[str, ...] = ()
    listed: ObjectStat | None = field(default=None, compare=False)
    """What a listing said of it, which saves a request."""

    def __str__(self) -> str:
        return "/".join((self.bucket, *self.parts))

    def __repr__(self) -> str:
        return f"BucketPath({str(self)!r})"

    def __truediv__(self, name: str) -> "BucketPath":
        return BucketPath(self.bucket, (*self.parts, *name.split("/")))

    @property
    def _key(self) -> str:
        return "/".join(self.parts)

    @property
    def name(self) -> str:
        return PurePosixPath(self._key).name

    @property
    def stem(self) -> str:
        return PurePosixPath(self._key).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self._key).suffix

    @property
    def parent(self) -> "BucketPath":
        return BucketPath(self.bucket, self.parts[:-1])

    def resolve(self) -> Self:
        return self

    def _request(self, send: Callable[[Any], Answer]) -> Answer:
        return open_bucket(self.bucket).request(send)

    def iterdir(self) -> list["BucketPath"]:
        """The files and folders in this one. A bucket has no empty folders, so none is missing."""
        found = self._request(lambda client: client.list_with_delimiter(self._key or None))
        entries: dict[str, ObjectStat | None] = dict.fromkeys(found["common_prefixes"])
        entries |= {meta["path"]: ObjectStat.of(meta) for meta in found["objects"]}
        entries.pop(self._key, None)  # Consoles mark a new folder with an empty object.
        return [BucketPath(self.bucket, tuple(key.split("/")), entries[key]) for key in entries]

    def is_dir(self) -> bool:
        return self.listed is None and bool(self.iterdir())

    def is_symlink(self) -> bool:
        return False

    def stat(self) -> ObjectStat:
        return self.listed or ObjectStat.of(self._request(lambda client: client.head(self._key)))

    def read_bytes(self) -> bytes:
        if self.listed and self.listed.st_size > _PART_BYTES:
            starts = range(0, self.listed.st_size, _PART_BYTES)
            return b"".join(self.read_range(start, start + _PART_BYTES) for start in starts)
        return self._request(lambda client: bytes(client.get(self._key).bytes()))

    def read_text(self, encoding: str = "utf-8") -> str:
        return self.read_bytes().decode(encoding)

    def read_range(self, start: int, stop: int) -> bytes:
        return self._request(
            lambda client: bytes(client.get_range(self._key, start=start, end=stop))
        )

    def write_bytes(self, data: bytes) -> None:
        """Makes the file appear whole and durably, or not at all."""
        self._request(
            lambda client: client.put(self._key, data, chunk_size=_PART_BYTES, max_concurrency=2)
        )

    def write_if(self, current: ObjectStat | None, data: bytes) -> bool:
        """Writes the file if it is still `current`, where None means absent. Says if it did."""
        mode: str | dict[str, str] = "create"
        if current:
            known = {"e_tag": current.e_tag, "version": current.version}
            mode = {name: value for name, value in known.items() if value is not None}
        try:
            self._request(lambda client: client.put(self._key, data, mode=mode))
        except (ConditionFailed, FileNotFoundError):
            return False
        return True

    def overwrite(self, data: bytes, check: Callable[[], None]) -> None:
        """Writes the file, unless another writer has done so since `check` passed."""
        for _ in range(_MOST_CONFLICTS):
            try:
                current = self.stat()
            except FileNotFoundError:
                current = None
            check()
            if self.write_if(current, data):
                return
        raise MabiError(f"Cannot write {self}: its server says that it keeps changing.")

    def unlink(self, missing_ok: bool = True) -> None:
        """Deletes the file. S3 does not say whether there was one, so a missing one is no error."""
        with suppress(FileNotFoundError):
            self._request(lambda client: client.delete(self._key))
