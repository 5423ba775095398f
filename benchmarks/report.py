"""The whole `mabi report` of the paper's store, against the earlier release."""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.measuring import FIRST_RELEASE, MABI, ROOT, Rows, best, process, released


def rows(repeats: int = 2) -> Rows:
    """Start-up and replays count. The earlier release fills the store, so that both can read it."""
    with tempfile.TemporaryDirectory() as folder:
        store, page = Path(folder, "store"), Path(folder, "paper.html")
        process(*released(FIRST_RELEASE), "run", ROOT / "sweeps/paper.yaml", "--store", store)
        cases = {"the page": (), "with `--figures`": ("--figures", Path(folder, "figures"))}
        for case, options in cases.items():
            measures = (
                partial(process, *mabi, "report", store, "--out", page, *options)
                for mabi in (MABI, released(FIRST_RELEASE))
            )
            now, then = best(*measures, repeats=repeats)
            measured = f"{now:.1f} s, {now / then:.2f} of {FIRST_RELEASE}'s {then:.1f} s"
            yield f"`mabi report` of the paper's store: {case}", measured, "at most 0.5"
