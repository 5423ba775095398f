"""Takes each figure as it is drawn, for the page and for the folder of figure files."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup
from matplotlib.figure import Figure

from mabi_dist.reporting.charts import style


class Chart(NamedTuple):
    svg: Markup
    caption: str


class Gallery:
    def __init__(self, folder: Path | None, formats: Sequence[str]) -> None:
        self._folder, self._formats = folder, formats
        self._names = Counter[str]()

    def save(self, name: str, figure: Figure) -> None:
        if self._folder is None:
            return
        words = "-".join(re.findall(r"\w+", name))
        stem = words.encode()[-120:].decode(errors="ignore")  # the end says which figure it is
        self._names[stem.casefold()] += 1
        if (count := self._names[stem.casefold()]) > 1:
            stem += f".{count}"
        for suffix in self._formats:
            style.save(figure, self._folder / f"{stem}.{suffix}")

    def show(self, name: str, figure: Figure, caption: str) -> Chart:
        self.save(name, figure)
        return Chart(Markup(style.inline_svg(figure)), caption)
