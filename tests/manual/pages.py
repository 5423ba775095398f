"""Plays a page of the manual as a reader would, and gives it back with today's output.

A block whose first line is a comment with a file's name is written to that file. Other `sh` and
`python` blocks are run. A `text` block straight after one of those is its output, in which a line
that holds only `…` stands for lines that are left out.

`python -m tests.manual.pages [PAGE ...]`, or `make docs`, writes the new output into the pages.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from difflib import SequenceMatcher
from pathlib import Path

from tests.manual.forks import quick_commands

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
LANGUAGES = ("sh", "python", "yaml", "console", "text", "csv", "json")

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$(?:\n\n```text\n(.*?)^```$)?", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"# (\S+\.(?:yaml|py|sh))\n")
_PROGRESS = re.compile(r"[\d,]+/[\d,]+ \w+|Compiling the engine")
_CLOCK = re.compile(r"\b\d+(\.\d+)? (s|min)\b|\d{4}-\d\d-\d\d[T ]\d\d:\d\d\S*")
_GAP = "…"


def play(text, folder, environment):
    """The page's text, in which each output that no longer holds is replaced."""
    shutil.copytree(ROOT / "sweeps", folder / "sweeps")

    def play_block(block):
        language, code, shown = block.groups()
        assert language in LANGUAGES, f"The language {language!r} is none of {LANGUAGES}."
        if named := _FILE.match(code):
            (folder / named[1]).write_text(code)
        elif language in ("sh", "python"):
            printed = _run(language, code, folder, environment)
            if shown is not None:
                lines = refreshed(shown.splitlines(), printed)
                return "\n".join([f"```{language}\n{code}```\n\n```text", *lines, "```"])
        return block[0]

    return _BLOCK.sub(play_block, text)


def _run(language, code, folder, environment):
    """The lines that a terminal would be left with."""
    if language == "python":
        (folder / ".block.py").write_text(code)
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", code if language == "sh" else "python .block.py"],
        cwd=folder,
        env=environment | {"COLUMNS": "100"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, f"{code}\n{done.stdout}"
    lines = done.stdout.replace(str(folder.resolve()), "/home/me").splitlines()
    return [line.rstrip() for line in lines if not _PROGRESS.match(line)]


def refreshed(shown, printed):
    """`shown` if it is true of `printed`, and otherwise the lines that have taken its place."""
    pattern = "".join(
        r"(?:.*\n)*?" if line == _GAP else re.escape(_timeless(line)) + "\n" for line in shown
    )
    if re.fullmatch(pattern, "".join(_timeless(line) + "\n" for line in printed)):
        return shown
    if _GAP not in shown:
        return printed

    lines, used = [], 0
    for part in filter(str.strip, "\n".join(shown).split(_GAP)):
        part = part.strip("\n")
        size = part.count("\n") + 1
        start = max(
            range(used, max(len(printed) - size, used) + 1),
            key=lambda at: SequenceMatcher(None, part, "\n".join(printed[at : at + size])).ratio(),
        )
        lines += [_GAP] * (start > used) + printed[start : start + size]
        used = start + size
    return lines + [_GAP] * (used < len(printed))


def _timeless(line):
    return _CLOCK.sub("TIME", line)


if __name__ == "__main__":
    with quick_commands() as environment:
        for page in [Path(name) for name in sys.argv[1:]] or PAGES:
            with tempfile.TemporaryDirectory() as folder:
                old = page.read_text()
                if (new := play(old, Path(folder), environment)) != old:
                    page.write_text(new)
                    print(f"{page} has new output. Check what its text says about it.")
