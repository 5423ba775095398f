"""Tells the user's own modules, which travel with a plug-in, from those that are installed."""

import importlib.util
import sys
from functools import cache
from pathlib import Path


def is_own(module: str | None) -> bool:
    """Whether the module is neither Python's, nor this package's, nor that of an installed one."""
    top = (module or "").partition(".")[0]
    return top == "__main__" or (top != "mabi_dist" and any(map(_is_own_folder, _folders(top))))


def own_modules() -> list[str]:
    """Those that have been imported."""
    imported = list(sys.modules)
    own = set(filter(is_own, {name.partition(".")[0] for name in imported}))
    return [name for name in imported if name.partition(".")[0] in own]


def _folders(top: str) -> list[Path]:
    """The folders from which Python code of this top-level name is imported."""
    try:
        found = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    if found is None:
        return []
    places = found.submodule_search_locations or [found.origin or ""]
    is_python = found.submodule_search_locations or str(found.origin).endswith(".py")
    return [Path(place).parent for place in places] if is_python else []


@cache
def _is_own_folder(folder: Path) -> bool:
    is_standard = (folder / "os.py").exists()
    return not is_standard and not any(folder.glob("*.dist-info"))
