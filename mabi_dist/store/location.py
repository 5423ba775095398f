"""Where a store is: in a folder, or under a prefix in a bucket."""

import os
import re
from pathlib import Path

from mabi_dist.errors import InputError
from mabi_dist.store.bucket_path import BucketPath
from mabi_dist.store.credentials import SCHEMES
from mabi_dist.text import quoted

StorePath = Path | BucketPath
"""A store, or a file or folder in one."""
Location = str | os.PathLike[str] | BucketPath
"""A store as it was named: by a path or a URL."""

_URL = re.compile(r"([a-z][a-z0-9+.-]+):(//?)(.*)", re.I | re.S)
_BUCKET = re.compile(r"[\w.-]+", re.ASCII)
_PART = re.compile(r"[\w.,=+@ -]+")


def locate(store: Location) -> StorePath:
    """The store that a path or a URL names. Nothing is read, and no server is asked.

    No message repeats a URL that is refused, since it may hold a key.
    """
    if isinstance(store, BucketPath):
        return store
    match = _URL.fullmatch(os.fspath(store))
    if not match or (match[2] == "/" and match[1].lower() not in SCHEMES):
        # A Path drops the ./ of a folder that is named like a URL.
        return Path(store).absolute() if _URL.fullmatch(str(Path(store))) else Path(store)
    scheme, slashes, rest = match[1].lower(), match[2], match[3]
    if scheme not in SCHEMES:
        known = ", ".join(f"{name}://" for name in SCHEMES)
        raise InputError(
            f"Unknown scheme {quoted(scheme)} for a store. Name a folder, or a URL that begins "
            f"with one of {known}."
        )
    if slashes == "/":
        raise InputError(
            f"A store's URL begins with {scheme}://, and this one has a single slash. A Path drops "
            f"the other, so give a URL as text. A folder of that name begins with ./{scheme}:/."
        )
    bucket, *parts = rest.rstrip("/").split("/")
    is_plain = all(_PART.fullmatch(part) and part not in (".", "..") for part in parts)
    if not (_BUCKET.fullmatch(bucket) and is_plain):
        raise InputError(
            f"A store's URL is {scheme}://BUCKET/PREFIX, where each part of the prefix has "
            "letters, digits, spaces or any of _ . , = + @ -. The endpoint and the keys come from "
            "the environment."
        )
    return BucketPath(f"{scheme}://{bucket}", tuple(parts))


def path_or_url(path: StorePath) -> Path | str:
    """A place in a store, as the public API gives it."""
    return path if isinstance(path, Path) else str(path)
