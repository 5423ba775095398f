"""The public function that writes a report."""

import os
from collections.abc import Sequence
from pathlib import Path

from mabi_dist.errors import InputError, suggest
from mabi_dist.reporting import page
from mabi_dist.reporting.charts import paper
from mabi_dist.reporting.gallery import Gallery
from mabi_dist.reporting.results import Results

_FORMATS = ("png", "svg", "pdf")


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is not a folder.")


def report(
    store: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    scenarios: Sequence[str] = (),
    figures: str | os.PathLike[str] | None = None,
    figure_formats: Sequence[str] = ("png",),
    replay: bool = True,
) -> Path:
    """Writes one self-contained HTML page about a store, and returns its path.

    Args:
        store: The folder that `run` or `tune` filled.
        out: The page to write. Its name ends in .html.
        scenarios: Keep only the scenarios with these names or labels, and their held-out runs.
        figures: A folder that also gets each figure as a file, and the paper's.
        figure_formats: Any of "png", "svg" and "pdf", for the files in `figures`.
        replay: Play a sample of runs again, to show regret over time. Without it, nothing is
            simulated.

    Example:
        >>> print(mabi_dist.report("results", "t30.html", scenarios=["square (T=30)"]))
        t30.html
    """
    target, folder = Path(out), None if figures is None else Path(figures)
    names, formats = ([x] if isinstance(x, str) else x for x in (scenarios, figure_formats))
    if target.is_dir() or target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report needs the name of a file that ends in .html, not {target}.")
    for suffix in formats:
        if suffix not in _FORMATS:
            raise InputError(f"Unknown figure format {suffix!r}. {suggest(suffix, _FORMATS)}")
    folders = [target.parent] if folder is None else [target.parent, folder]
    for place in folders:
        _check_folder(place)
    results = Results(store)
    labels = {contest.label for name in names for contest in results.with_held_out(name)}
    contests = [contest for contest in results.contests if contest.label in labels or not names]

    for place in folders:
        place.mkdir(parents=True, exist_ok=True)
    gallery = Gallery(folder, formats)
    if folder is not None:
        for name, figure in paper.figures(results):
            gallery.save(name, figure)
    html = page.render(results, contests, gallery, replay)
    draft = target.with_name(f".mabi-report-{os.getpid()}")
    try:
        draft.write_text(html, encoding="utf-8", errors="replace")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target
