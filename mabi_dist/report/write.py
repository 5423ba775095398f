"""The public function that writes a report."""

import logging
import os
from collections.abc import Callable, Sequence
from pathlib import Path

from mabi_dist.errors import InputError
from mabi_dist.report.gallery import Gallery
from mabi_dist.text import count, suggest

log = logging.getLogger(__name__)

_FORMATS = ("png", "svg", "pdf")


def _check_folder(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"Cannot write into {folder}: {nearest} is not a folder.")


def _of_store(store: Path, names: Sequence[str], replay: bool) -> Callable[[Gallery], str]:
    """Reads all that may be refused, and returns what draws the page."""
    from mabi_dist.report.lifts import lift_sweeps
    from mabi_dist.report.results import Results

    results = Results(store)
    lifts = lift_sweeps(results)
    measured = {name for sweep in lifts for name in sweep.names}
    labels = set()
    for name in names:
        try:
            labels |= {contest.label for contest in results.with_held_out(name)}
        except InputError:
            if name not in measured:
                raise
    contests = [contest for contest in results.contests if contest.label in labels or not names]
    lifts = [
        one for one in lifts if not names or one.names & {*names} or any(map(one.holds, contests))
    ]
    log.info("Read %s. Drawing the page.", count(results.reader.stored.runs, "run"))

    def draw(gallery: Gallery) -> str:
        from mabi_dist.report import page
        from mabi_dist.report.charts import paper

        for name, plot in paper.figures(results) if gallery.folder else ():
            gallery.save(name, plot)
        return page.render(results, contests, lifts, gallery, replay)

    return draw


def _of_state(state: Path, names: Sequence[str]) -> Callable[[Gallery], str]:
    from mabi_dist.live.replay import open_replay
    from mabi_dist.report import live_page

    if names:
        raise InputError(f"{state} is a live experiment, which has no scenarios to choose from.")
    with open_replay(state) as lessons:
        return live_page.prepare(lessons, state.name)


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
        store: The folder that `run`, `power` or `tune` filled, or the file of a live experiment.
        out: The page to write. Its name ends in .html.
        scenarios: Keep only the scenarios with these names or labels, and their held-out runs.
        figures: A folder that also gets each figure as a file and, for a store, the paper's.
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
    source = Path(store)
    if source.is_file() and target.exists() and target.samefile(source):
        raise InputError(f"The page would overwrite {source}, which it is about.")
    is_state = source.is_file() or (source.suffix == ".mabi" and not source.exists())
    draw = _of_state(source, names) if is_state else _of_store(source, names, replay)

    for place in folders:
        place.mkdir(parents=True, exist_ok=True)
    html = draw(Gallery(folder, formats))
    draft = target.with_name(f".mabi-report-{os.getpid()}")
    try:
        draft.write_text(html, encoding="utf-8", errors="replace")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return target
