"""The public function that writes a report."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from mabi_dist.analysis import lookup
from mabi_dist.analysis.overview import Overview
from mabi_dist.errors import InputError
from mabi_dist.report.figure_writer import FigureWriter
from mabi_dist.report.live_page import LivePage
from mabi_dist.report.store_page import StorePage
from mabi_dist.spec.paths import refuse_bucket
from mabi_dist.store import locate
from mabi_dist.text import count

log = logging.getLogger(__name__)

_FORMATS = ("png", "svg", "pdf")


def _check_folder(folder: Path) -> None:
    refuse_bucket(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is not a folder.")


def _is_live_state(source: Path) -> bool:
    return source.is_file() or (source.suffix == ".mabi" and not source.exists())


def report(
    store: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] = (),
    figures: str | os.PathLike[str] | None = None,
    figure_formats: Sequence[str] = ("png",),
    replay: bool = True,
) -> Path:
    """Writes one self-contained HTML page about a store or a live experiment. Returns its path.

    Args:
        store: The folder or URL that `run`, `power` or `tune` filled, or a live experiment's file.
        out: The page to write. Its name ends in .html.
        scenarios: Keep only the scenarios with these names or labels, and their held-out runs.
        figures: A folder that also gets each figure as a file and, for a store, the paper's.
        figure_formats: Any of "png", "svg" and "pdf", for the files in `figures`.
        replay: Play a sample of runs again, to show regret over time where the store has no
            checkpoints. Without it, nothing is simulated.

    Examples:
        >>> print(mabi_dist.report("results", "t30.html", scenarios=["square (T=30)"]))
        t30.html
    """
    target, folder = Path(out), None if figures is None else Path(figures)
    names, formats = ([x] if isinstance(x, str) else x for x in (scenarios, figure_formats))
    if target.is_dir() or target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report needs the name of a file that ends in .html, not {target}.")
    for suffix in formats:
        lookup.matching("figure format", suffix, _FORMATS, str)
    folders = [target.parent] if folder is None else [target.parent, folder]
    for place in folders:
        _check_folder(place)
    source = locate(store)

    # All that may be refused is read before anything is written.
    writer = FigureWriter(folder, formats)
    page: LivePage | StorePage
    if isinstance(source, Path) and _is_live_state(source):
        if source.exists() and target.exists() and target.samefile(source):
            raise InputError(f"The page would overwrite {source}, which it is about.")
        if names:
            raise InputError(
                f"{source} is a live experiment, which has no scenarios to choose from."
            )
        page = LivePage(source, writer)
    else:
        overview = Overview(source, names)
        read = count(overview.stored_runs, "run") if overview.stored_runs else "the store"
        log.info("Read %s. Drawing the page.", read)
        page = StorePage(overview, writer, replay)

    for place in folders:
        place.mkdir(parents=True, exist_ok=True)
    html = page.render()
    temporary = target.with_name(f".mabi-report-{os.getpid()}")
    try:
        temporary.write_text(html, encoding="utf-8", errors="replace")
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
    return target
