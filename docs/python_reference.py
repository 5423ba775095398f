"""A MkDocs hook that adds the docstring of every public name to reference/python.md.

The names come from `__all__`, so the manual needs no edit when one is added or its module moves.
"""

from types import ModuleType

import mabi_dist
from mabi_dist import figures


def on_page_markdown(markdown: str, page, **_) -> str:
    if page.file.src_uri != "reference/python.md":
        return markdown
    return "\n".join([markdown, _section(mabi_dist), _section(figures)])


def _section(module: ModuleType) -> str:
    lines = [f"## `{module.__name__}`", ""]
    for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
        # mkdocstrings is given the defining module, as `mabi_dist.report` also names a package.
        value = getattr(module, name)
        lines += [
            f"::: {value.__module__}.{value.__qualname__}",
            f"    options: {{heading: {module.__name__}.{name}, toc_label: {name}}}",
            "",
        ]
    return "\n".join(lines)
