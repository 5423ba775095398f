"""The page's own drawing puts marks where the scales say, in every format."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from mabi_dist.report.drawing import printing, style, svg
from mabi_dist.report.drawing.plot import Curve, Panel, Plot, Scale, Tiles
from mabi_dist.report.drawing.scene import Words, lay_out


def _one(panel):
    return lay_out(Plot("title", [panel]))


def test_a_dot_lies_at_its_ticks_on_the_page_and_in_a_file(tmp_path):
    dot = Curve([100], [0.4], "#ff0000", marker="o")
    scene = _one(Panel(Scale(log=True, limits=(1, 1e4)), Scale(limits=(0, 1)), marks=[dot]))
    page = ElementTree.fromstring(svg.inline(scene))
    ticks = {text.text: text for text in page.iter("text")}
    x, y = (float(page.find(".//circle").get(name)) for name in ("cx", "cy"))
    assert x == float(ticks["100"].get("x"))
    assert x - float(ticks["10"].get("x")) == pytest.approx(
        float(ticks["1,000"].get("x")) - x, abs=0.2
    )
    assert y == pytest.approx(float(ticks["0.4"].get("y")) - 3, abs=0.5)  # less the baseline

    printing.save(scene, tmp_path / "dot.png")
    picture = imread(tmp_path / "dot.png")
    red = np.argwhere((picture[..., :3] == (1, 0, 0)).all(axis=-1)).mean(axis=0)
    np.testing.assert_allclose(red * style.WIDTH / picture.shape[1], (y, x), atol=1)


def test_tiles_are_joined_without_changing_the_picture(tmp_path):
    tones = np.random.default_rng(0).integers(2, size=(4, 4)).repeat(3, axis=0).repeat(2, axis=1)
    tones = np.hstack([tones, tones[:, :4]])
    square = Scale(limits=(0, 12))
    scene = _one(
        Panel(square, square, marks=[Tiles(tones, ["#000000", "#00ff00"], 12)], is_map=True)
    )
    assert sum(len(ink.points) for ink in scene.marks) <= 24
    printing.save(scene, tmp_path / "tiles.png")
    picture = imread(tmp_path / "tiles.png")
    corners = np.concatenate([ink.points for ink in scene.marks]).reshape(-1, 2)
    middles = np.linspace(corners.min(axis=0), corners.max(axis=0), 25)[1::2]
    x, y = (middles * picture.shape[1] / style.WIDTH).astype(int).T
    np.testing.assert_array_equal(picture[y[::-1]][:, x, 1], tones)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [[0, 0], [7, 7], [1e-9, 3e-9], [1e6, 1e6 + 1], [1, 1e14], [np.nan]]
)
def test_any_range_gets_ticks_that_differ(values, log):
    scene = _one(Panel(Scale(log=log), Scale(log=log), marks=[Curve(values, values, marker="s")]))
    labels = [ink.text for ink in scene.frame if isinstance(ink, Words) and ink.anchor == "end"]
    assert len(set(labels)) == len(labels) > 1
    assert "nan" not in svg.inline(scene)
