"""A scene as SVG. Text stays text, and the viewer finds fonts for it."""

from html import escape

from mabi_dist.report.drawing import style
from mabi_dist.report.drawing.scene import Discs, Ink, Outlines, Scene, Words


def _tip(text: str) -> str:
    return f"<title>{escape(style.fit(text, 200, 1))}</title>" if text else ""


def _outlines(ink: Outlines) -> str:
    if not ink.points.size:
        return ""
    one = "M" + " ".join(["%.1f"] * ink.points[0].size) + "Z" * ink.closed
    path = one * len(ink.points) % tuple(ink.points.ravel().tolist())
    look = f'fill="{ink.fill or "none"}"' + f' fill-opacity="{ink.alpha:g}"' * (ink.alpha < 1)
    if ink.stroke:
        look += f' stroke="{ink.stroke}" stroke-width="{ink.width:g}"'
    if ink.dashes:
        look += f' stroke-dasharray="{" ".join(f"{length:.1f}" for length in ink.dashes)}"'
    return f'<path d="{path}" {look}>{_tip(ink.tip)}</path>'


def _discs(ink: Discs) -> str:
    circles = "".join(
        f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{fill}"/>'
        for (x, y), radius, fill in zip(ink.centres.tolist(), ink.radii, ink.fills, strict=True)
    )
    return f'<g stroke="{ink.stroke}" stroke-width="{ink.width:g}">{_tip(ink.tip)}{circles}</g>'


def _words(ink: Words) -> str:
    look = f'font-size="{ink.size:.3g}" fill="{ink.colour}" text-anchor="{ink.anchor}"'
    look += ' font-weight="bold"' * ink.bold
    look += f' transform="rotate(-90 {ink.x:.1f} {ink.y:.1f})"' * ink.upright
    return f'<text x="{ink.x:.1f}" y="{ink.y:.1f}" {look}>{escape(ink.text)}</text>'


def _element(ink: Ink) -> str:
    if isinstance(ink, Words):
        return _words(ink)
    return _discs(ink) if isinstance(ink, Discs) else _outlines(ink)


def inline(scene: Scene, attributes: str = "") -> str:
    """As an element of a page."""
    frame, marks = ("".join(map(_element, part)) for part in (scene.frame, scene.marks))
    box = f'viewBox="0 0 {style.WIDTH:.1f} {scene.height:.1f}" stroke-linejoin="round"'
    return f'<svg {box}{attributes}>{frame}<g class="marks">{marks}</g></svg>'


def document(scene: Scene) -> str:
    """As a file of its own."""
    attributes = (
        f' xmlns="http://www.w3.org/2000/svg" width="{style.WIDTH:.1f}pt"'
        f' height="{scene.height:.1f}pt" font-family="{style.FONT}, sans-serif"'
        f' style="background: {style.WHITE}"'
    )
    return f'<?xml version="1.0" encoding="utf-8"?>\n{inline(scene, attributes)}\n'
