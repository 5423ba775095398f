"""The manual stays true: its examples run and print what it shows. `make site` checks its links."""

import re

import pytest

import mabi_dist
from tests.manual.forks import quick_commands
from tests.manual.pages import PAGES, ROOT, play, refreshed

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def environment():
    with quick_commands() as environment:
        yield environment


@each_page
def test_the_blocks_run_and_print_what_is_shown(page, tmp_path, environment):
    text = page.read_text()
    assert play(text, tmp_path, environment) == text, "`make docs` writes the new output."
    for spec in re.findall(r"^```yaml\n# (\S+\.yaml)\n(?!apiVersion)", text, re.MULTILINE):
        assert mabi_dist.check(tmp_path / spec).runs


def test_a_wrong_output_and_a_failing_command_are_noticed(tmp_path, environment):
    page = "```sh\nmabi --version\n```\n\n```text\nmabi-dist {}\n```\n"
    assert play(page.format("0"), tmp_path / "a", environment) == page.format(mabi_dist.__version__)
    with pytest.raises(AssertionError, match=r"absent\.yaml"):
        play("```sh\nmabi check absent.yaml\necho on\n```\n", tmp_path / "b", environment)
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        play("```python\n1 / 0\n```\n", tmp_path / "c", environment)


def test_an_excerpt_may_differ_in_its_times_but_not_in_its_figures():
    printed = ["a warning", "mean 1.5", "Computed 8 runs in 0.3 s", "a footnote"]
    shown = ["…", "mean 1.5", "Computed 8 runs in 12.0 s", "…"]
    assert refreshed(shown, printed) == shown
    assert refreshed(["…", "mean 1.4", "…"], printed) == ["…", "mean 1.5", "…"]
    assert refreshed(["mean 1.5"], printed) == printed


def test_the_links_of_the_readme_lead_somewhere():
    """The README is no part of the site, so the build does not see it."""
    links = re.findall(
        r'(?:\]\(|src=")(?!http)([^)#"]+)#?([^)"]*)', (ROOT / "README.md").read_text()
    )
    assert links
    for target, anchor in links:
        assert (ROOT / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / target).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page
def test_commands_too_long_to_run_here_name_real_files_and_targets(page):
    makefile = (ROOT / "Makefile").read_text()
    for file in re.findall(r"\bsweeps/[\w-]+\.yaml", page.read_text()):
        assert (ROOT / file).exists()
    for module in re.findall(r"-m benchmarks\.(\w+)", page.read_text()):
        assert (ROOT / "benchmarks" / f"{module}.py").exists()
    for target in re.findall(r"(?:`|^)make ([\w-]+)", page.read_text(), re.MULTILINE):
        assert f"\n{target}:" in makefile


def test_the_index_lists_every_page():
    index = (ROOT / "docs/README.md").read_text()
    pages = [page.relative_to(ROOT / "docs") for page in ROOT.glob("docs/*/*.md")]
    assert pages and [page for page in pages if f"]({page})" not in index] == []


def test_the_code_names_only_pages_that_exist():
    folders = ("mabi_dist", "benchmarks", "sweeps")
    files = [file for name in folders for file in (ROOT / name).rglob("*.*")]
    texts = [file.read_text() for file in files if file.suffix in (".py", ".yaml", ".html")]
    named = set(re.findall(r"\bdocs/[\w/-]+\.md", "".join(texts)))
    assert named and {page for page in named if not (ROOT / page).exists()} == set()
