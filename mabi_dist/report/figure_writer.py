"""Puts each figure on the page as SVG and, if a folder was given, into files as well."""

import io
import logging
import re
import time
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from markupsafe import Markup
from matplotlib.figure import Figure

from mabi_dist.figures.style import house_style
from mabi_dist.figures.text import spell_out_missing
from mabi_dist.text import count, quoted

log = logging.getLogger(__name__)

_PROGRESS_SECONDS = 2.0
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])


class Chart(NamedTuple):
    name: str
    svg: Markup
    caption: str


class FigureWriter:
    """Takes a page's figures one at a time, so that none has to be kept."""

    def __init__(self, folder: Path | None, formats: Sequence[str]) -> None:
        self.folder, self._formats = folder, formats
        self._names = Counter[str]()
        self._charts, self._progress_due = 0, time.monotonic() + _PROGRESS_SECONDS

    def chart(self, name: str, figure: Figure, caption: str) -> Chart:
        """The figure as a part of the page. Its files are named after `name`."""
        _save(figure, document := io.StringIO(), format="svg", metadata=_NO_METADATA)
        self.save(name, figure)
        self._charts += 1
        if (now := time.monotonic()) >= self._progress_due:
            self._progress_due = now + _PROGRESS_SECONDS
            log.info("Drew %s, up to %s.", count(self._charts, "figure"), quoted(name))
        return Chart(name, _inline(document.getvalue()), caption)

    def save(self, name: str, figure: Figure) -> None:
        """Writes the figure's files, if there is a folder. The figure may be changed."""
        if self.folder is None:
            return
        stem = self._stem(name)
        if "svg" in self._formats:
            _save(figure, self.folder / f"{stem}.svg")
        # Only an SVG can leave it to its viewer to find a font.
        if others := [suffix for suffix in self._formats if suffix != "svg"]:
            for text in spell_out_missing(figure):
                log.warning(
                    "No font here can draw all of %s; %s shows its codes.", quoted(text), stem
                )
            for suffix in others:
                _save(figure, self.folder / f"{stem}.{suffix}")

    def _stem(self, name: str) -> str:
        """A file name that any system allows, and that no other figure has."""
        words = "-".join(re.findall(r"\w+", name))
        stem = words.encode()[-120:].decode(errors="ignore")  # The end says which figure it is.
        self._names[stem.casefold()] += 1
        number = self._names[stem.casefold()]
        return f"{stem}.{number}" if number > 1 else stem


def _save(figure: Figure, target: Path | io.StringIO, **options: Any) -> None:
    with house_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(target, **options)


def _inline(document: str) -> Markup:
    """An SVG file's drawing as an element of a page. Matplotlib has escaped all text in it."""
    root, drawing = document[document.index("<svg") :].split(">", 1)
    (view_box,) = re.findall(r'viewBox="[^"]*"', root)
    # Every figure numbers its groups from 1, and a page may hold each id only once.
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing)
    return Markup(f"<svg {view_box}>{drawing}")
