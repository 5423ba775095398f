"""Bytes to text, in whichever encoding an editor or a spreadsheet saved them."""

import codecs

from mabi_dist.errors import InputError

LEGACY = "windows-1252"

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def detect_encoding(raw: bytes) -> str:
    """What a byte-order mark or the zero bytes show; else UTF-8 if valid; else `LEGACY`."""
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    zeros = [head[i::4].count(0) / max(1, len(head[i::4])) for i in range(4)]
    if zeros[3] == 1 and zeros[2] > 0.5 > zeros[0]:
        return "utf-32-le"
    if zeros[0] == 1 and zeros[1] > 0.5 > zeros[3]:
        return "utf-32-be"
    odd_minus_even = (zeros[1] + zeros[3] - zeros[0] - zeros[2]) / 2
    if abs(odd_minus_even) > 0.1:
        return "utf-16-le" if odd_minus_even > 0 else "utf-16-be"
    try:
        if not raw.isascii():
            raw.decode("utf-8")
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def decode(raw: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file called `name`, without its byte-order mark."""
    encoding = encoding or detect_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeError as error:
        before = raw[: getattr(error, "start", 0)].decode("latin-1")
        line = before.count("\n") + 1
        tried = f"UTF-8 or {LEGACY}" if encoding == LEGACY else encoding
        raise InputError(
            f"{name}, line {line}: this is not {tried} text. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file, or it is damaged: it holds zero bytes.")
    return text.lstrip("\ufeff")
