"""Takes each figure as it is drawn, for the page and for the folder of figure files."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from mabi_dist.report.drawing import svg
from mabi_dist.report.drawing.plot import Plot
from mabi_dist.report.drawing.scene import Scene, lay_out


class Chart(NamedTuple):
    svg: Markup
    caption: str


class Chapter(NamedTuple):
    title: str
    charts: list[Chart]
    notes: list[str]


class Gallery:
    def __init__(self, folder: Path | None, formats: Sequence[str]) -> None:
        self.folder, self._formats = folder, formats
        self._names = Counter[str]()

    def save(self, name: str, plot: Plot) -> Scene:
        scene = lay_out(plot)
        if self.folder is None:
            return scene
        words = "-".join(re.findall(r"\w+", name))
        stem = words.encode()[-120:].decode(errors="ignore")  # the end says which figure it is
        self._names[stem.casefold()] += 1
        if (count := self._names[stem.casefold()]) > 1:
            stem += f".{count}"
        for suffix in self._formats:
            path = self.folder / f"{stem}.{suffix}"
            if suffix == "svg":
                path.write_text(svg.document(scene), encoding="utf-8")
            else:
                from mabi_dist.report.drawing import printing  # It imports Matplotlib.

                printing.save(scene, path)
        return scene

    def show(self, name: str, plot: Plot, caption: str) -> Chart:
        return Chart(Markup(svg.inline(self.save(name, plot))), caption)
