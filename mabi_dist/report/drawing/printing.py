"""A scene as a PNG or PDF file, painted straight on to Matplotlib's renderers."""

import logging
import pathlib
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from PIL import Image

from mabi_dist.report.drawing import fonts, style
from mabi_dist.report.drawing.scene import Discs, Ink, Outlines, Scene, Words
from mabi_dist.text import quoted

log = logging.getLogger(__name__)

_DPI = 200
_BEFORE = {"start": 0.0, "middle": 0.5, "end": 1.0}  # the share of a text before its anchor


def _paths(ink: Outlines | Discs) -> Iterator[tuple[Path, Any]]:
    """Each with the colour that fills it."""
    if isinstance(ink, Discs):
        circle = Path.unit_circle()
        for centre, radius, fill in zip(ink.centres, ink.radii, ink.fills, strict=True):
            yield Path(centre + radius * circle.vertices, circle.codes), to_rgba(fill)
    elif ink.points.size:
        points = np.concatenate([ink.points, ink.points[:, :1]], 1) if ink.closed else ink.points
        codes = np.full(points.shape[:2], Path.LINETO)
        codes[:, 0], codes[:, -1] = Path.MOVETO, Path.CLOSEPOLY if ink.closed else Path.LINETO
        yield Path(points.reshape(-1, 2), codes.ravel()), ink.fill and to_rgba(ink.fill, ink.alpha)


class _Painter(Artist):
    def __init__(self, inks: list[Ink], height: float) -> None:
        super().__init__()
        self._inks, self._height = inks, height

    def draw(self, renderer: RendererBase) -> None:
        scale = float(np.asarray(renderer.points_to_pixels(1.0)))
        onto = Affine2D().translate(0, -self._height).scale(scale, -scale)
        for ink in self._inks:
            pen = renderer.new_gc()
            if isinstance(ink, Words):
                self._write(renderer, pen, ink, onto)
            else:
                pen.set_foreground(ink.stroke or style.WHITE)
                pen.set_linewidth(ink.width if ink.stroke else 0)
                pen.set_dashes(0, getattr(ink, "dashes", None) or None)
                for path, fill in _paths(ink):
                    renderer.draw_path(pen, path, onto, fill)
            pen.restore()

    def _write(self, renderer: RendererBase, pen: Any, words: Words, onto: Affine2D) -> None:
        weight = "bold" if words.bold else "normal"
        font = FontProperties(family=fonts.families(words.text), size=words.size, weight=weight)
        x, y = onto.transform((words.x, words.y))
        if before := _BEFORE[words.anchor]:
            before *= renderer.get_text_width_height_descent(words.text, font, False)[0]
        x, y = (x, y - before) if words.upright else (x - before, y)
        y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
        pen.set_foreground(words.colour)
        renderer.draw_text(pen, x, y, words.text, font, 90 * words.upright)


def _legible(ink: Ink, path: pathlib.Path) -> Ink:
    """A character that no font here can draw is spelt as its code."""
    if not isinstance(ink, Words) or all(map(fonts.font_for, ink.text)):
        return ink
    log.warning("No font here can draw all of %s; %s shows its codes.", quoted(ink.text), path.name)
    spelt = (c if fonts.font_for(c) else f"<U+{ord(c):04X}>" for c in ink.text)
    return ink._replace(text="".join(spelt))


def _save_png(painter: _Painter, inches: tuple[float, float], path: pathlib.Path) -> None:
    """Without a figure and without transparency, both of which take time."""
    renderer = RendererAgg(round(_DPI * inches[0]), round(_DPI * inches[1]), _DPI)
    np.asarray(renderer.buffer_rgba()).fill(255)
    painter.draw(renderer)
    picture = Image.fromarray(np.asarray(renderer.buffer_rgba())).convert("RGB")
    picture.save(path, dpi=(_DPI, _DPI), compress_level=2)


def save(scene: Scene, path: pathlib.Path) -> None:
    inks = [_legible(ink, path) for ink in (*scene.frame, *scene.marks)]
    inks = [ink for ink in inks if not isinstance(ink, Words) or ink.text]
    painter, inches = _Painter(inks, scene.height), (style.WIDTH / 72, scene.height / 72)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        if path.suffix == ".png":
            _save_png(painter, inches, path)
            return
        from matplotlib.figure import Figure  # It takes long to import, and a PNG needs none.

        with mpl.rc_context({"pdf.fonttype": 42, "savefig.bbox": None}):
            figure = Figure(inches)
            figure.set_layout_engine("none")
            figure.add_artist(painter)
            figure.savefig(path, facecolor=style.WHITE)
