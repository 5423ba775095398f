"""What decides a run's result on a machine, so that a node which differs can be refused."""

import hashlib
from importlib.metadata import version
from pathlib import Path

from mabi_dist import __version__

_PACKAGE = Path(__file__).parents[1]
# A worker computes with these and packs its results by them. The rest only reads specs and results.
_WORKER_SOURCES = [
    "kernels/**/*.py",
    "model/**/*.py",
    "engine/**/*.py",
    "columns.py",
    "sweep/messages.py",
    "sweep/serialization.py",
    "sweep/worker/*.py",
]


def fingerprint() -> dict[str, str]:
    from mabi_dist.engine import VERSION

    digest = hashlib.sha256()
    for file in sorted(file for pattern in _WORKER_SOURCES for file in _PACKAGE.glob(pattern)):
        source = file.read_text("utf-8")  # As text, a checkout's line endings do not count.
        digest.update(f"{file.relative_to(_PACKAGE).as_posix()} {len(source)} {source}".encode())
    # A feature release may change a generator's numbers or the order of a sum.
    libraries = {
        name: ".".join(version(name).split(".")[:2]) for name in ("numba", "numpy", "scipy")
    }
    ours = {"engine": str(VERSION), "mabi-dist": __version__, "source": digest.hexdigest()[:12]}
    return ours | libraries


def describe_difference(theirs: dict[str, str], ours: dict[str, str]) -> str | None:
    """How a node with `theirs` differs from this process; None if it computes the same."""
    if "import_error" in theirs:
        return f"it has no usable mabi-dist ({theirs['import_error']})"
    if not (names := [name for name in ours if theirs.get(name) != ours[name]]):
        return None
    there, here = (" and ".join(f"{n} {each.get(n)}" for n in names) for each in (theirs, ours))
    return f"it has {there}, and this command has {here}"
