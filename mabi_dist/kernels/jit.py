"""How kernels are compiled, and where the machine code is kept between processes."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a result must not depend on how LLVM orders a sum. Kernels never allocate, so they
# do without reference counting, which would cost an atomic operation per array and call.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def cache_root() -> Path:
    """The first writable of $MABI_CACHE_DIR, the user's cache and a private temporary folder."""
    if (chosen := os.environ.get("MABI_CACHE_DIR")) and _usable(Path(chosen)):
        return Path(chosen).absolute()
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    if home.is_absolute() and _usable(home / "mabi-dist"):
        return home / "mabi-dist"
    if hasattr(os, "getuid"):
        shared = Path(tempfile.gettempdir(), f"mabi-dist-{os.getuid()}")
        # The cache holds code, so a folder that someone else made is not trusted.
        if _usable(shared) and shared.lstat().st_uid == os.getuid():
            return shared
    return Path(tempfile.mkdtemp(prefix="mabi-dist-"))


@cache
def cache_folder() -> Path:
    """A folder per state of the source: numba misses a change to a callee in another file."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{package} {numba.__version__}".encode())
    for file in sorted(package.rglob("*.py")):
        source = file.read_bytes()
        if b"kernels.jit import" in source or b"import numba" in source or b"from numba" in source:
            digest.update(source)
    return cache_root() / digest.hexdigest()[:16]


class _Cache(FunctionCache):
    """Loads machine code without first importing numba's whole compiler, as its own cache does."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        return self._load_overload(signature, context)


def kernel(function: F) -> F:
    """Compiles a function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    # numba reads the setting when a cache is made. Users' own kernels keep theirs.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        dispatcher._cache = _Cache(function)
    finally:
        numba.config.CACHE_DIR = theirs
    return dispatcher


def inlined(function: F) -> F:
    """Compiles a function that only kernels call, into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)
