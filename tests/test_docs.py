"""Every command and snippet of the README and the docs runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mabi_dist

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


@each_page
def test_the_blocks_run(page, tmp_path):
    shutil.copytree(ROOT / "sweeps", tmp_path / "sweeps")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    specs = []
    for language, code in BLOCK.findall(page.read_text()):
        assert language in ("sh", "python", "yaml", "console", "text", "csv", "json")
        if named := re.match(r"# (\S+\.(yaml|py))\n", code):
            (tmp_path / named[1]).write_text(code)
            specs += [tmp_path / named[1]] * (named[2] == "yaml")
        elif language in ("sh", "python"):
            command = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
            done = subprocess.run(
                [*command, "-c", code],
                cwd=tmp_path,
                env=os.environ | {"PATH": path},
                capture_output=True,
                text=True,
                timeout=300,
            )
            assert done.returncode == 0, f"{code}\n{done.stderr}"
    for spec in specs:
        assert mabi_dist.check(spec).runs


@each_page
def test_the_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page
def test_commands_too_long_to_run_here_name_real_files_and_targets(page):
    makefile = (ROOT / "Makefile").read_text()
    for file in re.findall(r"\bsweeps/[\w-]+\.yaml", page.read_text()):
        assert (ROOT / file).exists()
    for module in re.findall(r"-m benchmarks\.(\w+)", page.read_text()):
        assert (ROOT / "benchmarks" / f"{module}.py").exists()
    for target in re.findall(r"(?:`|^)make (\w+)", page.read_text(), re.MULTILINE):
        assert f"\n{target}:" in makefile


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if str(page.relative_to(ROOT)) not in readme] == []
