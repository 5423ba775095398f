"""Which installed fonts Matplotlib needs for a user's text."""

import functools

from matplotlib import font_manager

from mabi_dist.report.drawing.style import FONT


@functools.cache
def _characters(font_file: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@functools.cache
def font_for(character: str) -> str | None:
    """An installed family that can draw the character, by preference a plain one."""
    if character == "\n" or ord(character) in _characters(font_manager.findfont(FONT)):
        return FONT
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    for font in fonts:
        plain = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if plain and ord(character) in _characters(font.fname):
            return font.name
    return None


def families(text: str) -> list[str]:
    fallbacks = set(map(font_for, text)) - {FONT}
    return [FONT, *sorted(filter(None, fallbacks))]
