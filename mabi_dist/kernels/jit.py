"""How kernels are compiled, and where the machine code is kept between processes."""

import hashlib
import logging
import os
import pickle
import re
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, UserProvidedCacheLocator
from numba.core.serialize import dumps

log = logging.getLogger(__name__)

F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: a result must not depend on how LLVM orders a sum. Kernels never allocate, so they
# do without reference counting, which would cost an atomic operation per array and call.
_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE = str(Path(__file__).parents[1])
# ruff refuses relative imports, so each one names the package. Parsing would slow every start.
_IMPORT = re.compile(r"(?:from|import) (mabi_dist[\w.]*)(?: import (?:\(([^)]*)\)|(.*)))?")


def _usable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _wanted_roots() -> list[Path]:
    """$MABI_CACHE_DIR and the user's cache, where there are such."""
    chosen = os.environ.get("MABI_CACHE_DIR")
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    roots = [Path(chosen).absolute()] if chosen else []
    return [*roots, home / "mabi-dist"] if home.is_absolute() else roots


@cache
def cache_root() -> Path:
    """The first writable of $MABI_CACHE_DIR, the user's cache and a private temporary folder."""
    if root := next(filter(_usable, _wanted_roots()), None):
        return root
    if hasattr(os, "getuid"):
        with suppress(OSError):
            shared = Path(tempfile.gettempdir(), f"mabi-dist-{os.getuid()}")
            # The cache holds code, so a folder that someone else made is not trusted.
            if _usable(shared) and shared.lstat().st_uid == os.getuid():
                return shared
    return Path(os.devnull)  # Nothing can be read or written below it.


@cache
def log_once(level: int, message: str) -> None:
    """Logs what a process should say only once. The driver passes on its workers' news here."""
    log.log(level, "%s", message)


def _warn_of_no_cache() -> None:
    folder = next(iter(_wanted_roots()), "~/.cache/mabi-dist")
    log_once(
        logging.WARNING,
        f"The cache of compiled code, {folder}, is full or cannot be written. Results are the "
        "same without it, but each start must then compile the engine. Set MABI_CACHE_DIR to a "
        "folder that you can write to and that has room.",
    )


@cache
def _modules() -> dict[str, str]:
    """The file of each module of this package."""
    found = {}
    for folder, inner, names in os.walk(_PACKAGE):
        inner[:] = [name for name in inner if name != "__pycache__"]
        package = "mabi_dist" + folder.removeprefix(_PACKAGE).replace(os.sep, ".")
        for name in (name for name in names if name.endswith(".py")):
            found[f"{package}.{name[:-3]}".removesuffix(".__init__")] = folder + os.sep + name
    return found


@cache
def _read(file: str) -> tuple[bytes, set[str]]:
    """A digest of a file, and the files of this package that it imports anywhere."""
    source, names = Path(file).read_bytes(), []
    for module, wrapped, plain in _IMPORT.findall(source.decode()):
        names += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", wrapped + plain))]
    digest = hashlib.sha256(f"{file.removeprefix(_PACKAGE)} ".encode() + source).digest()
    return digest, {_modules()[name] for name in names if name in _modules()}


def source_digest(file: str) -> str:
    """Covers a file and all of this package that it imports, however indirectly.

    numba builds callees and constants into a kernel's machine code, and notices no change to those
    of another file. Following the imports finds every one of them, wherever its file has moved.
    """
    found, waiting = {}, [file]
    while waiting:
        if (next_file := waiting.pop()) not in found:
            found[next_file], imported = _read(next_file)
            waiting += imported
    return hashlib.sha256(
        numba.__version__.encode() + b"".join(sorted(found.values()))
    ).hexdigest()[:16]


@cache
def cache_folder(file: str) -> Path:
    """Where the kernels of this file are kept. Each state of their source has a folder."""
    return cache_root() / source_digest(file)


class _Locator(UserProvidedCacheLocator):
    """Finds a kernel by its source alone, so that copies of one version share machine code."""

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        self._cache_path = str(cache_folder(file))

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator":
        return cls(function, file)


class _CacheFiles(CompileResultCacheImpl):
    def __init__(self, function: Any) -> None:
        # A user's NUMBA_CACHE_LOCATOR_CLASSES would take the place of our locator.
        theirs, numba.config.CACHE_LOCATOR_CLASSES = numba.config.CACHE_LOCATOR_CLASSES, ""
        self._locator_classes = [_Locator]
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = theirs


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


class _CheckedFiles:
    """A kernel's index, which starts with its own checksum and lists those of the code's files.

    numba's own files have none, and damaged machine code may crash or compute something else.
    No lock is needed: of two processes that save at once, one at worst loses its entry.
    """

    def __init__(self, folder: str, name: str) -> None:
        self._folder, self._name = Path(folder), name
        self._index = self._folder / f"{name}.nbi"

    def load(self, key: Any) -> Any:
        """The saved code, or None if it is missing or damaged."""
        with suppress(OSError, KeyError):
            checksum = self._checksums()[key]
            data = self._code_file(checksum).read_bytes()
            if _checksum(data) == checksum:
                return pickle.loads(data)
        return None

    def save(self, key: Any, code: Any) -> None:
        data = dumps(code)
        self._write(self._code_file(_checksum(data)), data)
        index = dumps(self._checksums() | {key: _checksum(data)})
        self._write(self._index, _checksum(index).encode() + b"\n" + index)

    def _code_file(self, checksum: str) -> Path:
        return self._folder / f"{self._name}.{checksum}.nbc"

    def _checksums(self) -> dict[Any, str]:
        with suppress(OSError):
            checksum, _, index = self._index.read_bytes().partition(b"\n")
            if _checksum(index).encode() == checksum:
                return pickle.loads(index)
        return {}

    def _write(self, file: Path, data: bytes) -> None:
        unfinished = self._folder / f"{os.urandom(8).hex()}.tmp"
        try:
            unfinished.write_bytes(data)
            unfinished.replace(file)
        finally:
            unfinished.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """Loads machine code without first importing numba's whole compiler, as its own cache does."""

    _impl_class = _CacheFiles

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if cache_root() not in _wanted_roots()[:1]:
            _warn_of_no_cache()
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            _warn_of_no_cache()


def kernel(function: F) -> F:
    """Compiles a function that Python calls."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return dispatcher


def inlined(function: F) -> F:
    """Compiles a function that only kernels call, into its callers."""
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)


def without_dispatch(called: Any, *arguments: Any) -> Any:
    """A kernel that has just had these arguments, for further calls with the very same types.

    Working out the types of the loop's state takes longer than a small round does. The kernel may
    have been compiled both with and without an argument that can be None.
    """
    is_none = [argument is None for argument in arguments]
    # The OrderedDict's own `values` would hash those types, which takes longer still.
    compiled, *others = (
        each
        for each in dict.values(called.overloads)
        if [isinstance(kind, numba.types.NoneType) for kind in each.signature.args] == is_none
    )
    return called if others else compiled.entry_point
