"""Warnings that would be the same every day, and so are given once."""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

from mabi_dist.live.state import Record, Records
from mabi_dist.text import count

_PARTICULARS = re.compile(r"""\(.*?\)|'.*?'|".*?"|[0-9,]+|s\b|(the first )?on (line|row)""")


class Notice(NamedTuple):
    """Two notices say the same if they have one topic, and are about the same things."""

    text: str
    topic: str
    about: str = ""

    @classmethod
    def naming(cls, text: str, topic: str, names: Iterable[object]) -> Self:
        joined = "\0".join(sorted(map(str, set(names)))).encode(errors="replace")
        return cls(text, topic, hashlib.blake2b(joined, digest_size=8).hexdigest())


def topic_of(note: str) -> str:
    """A reader's note without the file's name, and without counts, plurals, lines and examples."""
    return _PARTICULARS.sub("", note.partition(": ")[2])


def was_given(records: Records, topic: str) -> bool:
    return f"{topic} " in _given(records)


def _given(records: Records) -> set[str]:
    return set(records.metadata(Record.NOTICES)["given"] if records.has(Record.NOTICES, 0) else ())


def new_notices(records: Records, notices: list[Notice]) -> list[str]:
    """The first new notice of each topic. The state remembers that they have been given."""
    given = _given(records)
    by_topic: dict[str, list[str]] = {}
    new = set()
    for text, topic, about in notices:
        if (key := f"{topic} {about}") not in given and key not in new:
            by_topic.setdefault(topic, []).append(text)
            new.add(key)
    if new:
        records.put(Record.NOTICES, 0, {"given": sorted(new.union(given))})
    return [
        f"{first} Much the same goes for {count(len(others), 'more round')}." if others else first
        for first, *others in by_topic.values()
    ]
