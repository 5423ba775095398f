"""The built manual documents every public name, and works from disk with no network."""

import re
import shutil
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

import mabi_dist
from mabi_dist import figures
from tests.manual.pages import ROOT

pytestmark = pytest.mark.xdist_group("site")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    command = [sys.executable, "-m", "mkdocs", "build", "--site-dir", folder]
    subprocess.run(command, cwd=ROOT, check=True)
    return folder


def test_every_public_name_has_an_entry(site):
    html = (site / "reference/python.html").read_text()
    headings = re.findall(r"<h3 [^>]*>\s*([\w.]+)", html)
    names = [f"{each.__name__}.{name}" for each in (mabi_dist, figures) for name in each.__all__]
    methods = [name for name in vars(mabi_dist.Experiment) if not name.startswith("_")]
    assert [name for name in names if name not in headings] == []
    assert methods and [name for name in methods if f'.Experiment.{name}"' not in html] == []


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed.")
def test_search_works_from_disk_and_asks_no_host(site):
    requested = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(offline=True)
        page.on("request", lambda request: requested.append(request.url))
        page.goto((site / "guides/tutorial.html").as_uri())
        page.get_by_role("textbox", name="Search").press_sequentially("minimum detectable effect")
        found = page.locator(".md-search-result__link[href*='concepts/terms.html']")
        expect(found.first).to_be_visible(timeout=60_000)
    assert [url for url in requested if not url.startswith("file:")] == []
