"""The pages in a real browser, where users' names must stay text and no figure may spill."""

import shutil

import pytest

from mabi_dist import report, run
from tests.report.conftest import CAREFUL, GREEDY, NEW, OLD, SPLIT, TOWN

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
QUIET += ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
MARKS = "path[clip-path], [clip-path] :is(use, image)"  # Only data is clipped to a panel.
SPILLING = """[...document.querySelectorAll("figure svg text")].filter(text => {
    const own = text.getBoundingClientRect(), frame = text.ownerSVGElement.getBoundingClientRect();
    return Math.max(frame.left - own.left, own.right - frame.right, own.bottom - frame.bottom) > 1;
}).map(text => text.textContent)"""

pytestmark = pytest.mark.skipif(BROWSER is None, reason="there is no chromium on PATH")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens the report of a store or a state, which must fit a phone and ask for nothing more."""
    tab, trouble, requests, pages = browser.new_page(), [], [], []
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda message: trouble.append(message))
    tab.on("request", lambda request: requests.append(request.url))

    def open_report(source, **options):
        pages.append(report(source, tmp_path / f"{len(pages)}.html", **options).as_uri())
        tab.set_viewport_size({"width": 360, "height": 700})
        tab.goto(pages[-1])
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        assert tab.evaluate(SPILLING) == []
        assert tab.locator("main :is(i, u, em, script)").count() == 0
        tab.set_viewport_size({"width": 1200, "height": 800})
        return tab

    yield open_report
    tab.close()
    assert trouble == []
    assert [request for request in requests if not request.startswith("data:")] == pages


def drawn(tab, title, marks):
    """The words of the first figure with this title, which has at least so many marks."""
    chart = tab.locator("figure svg").filter(has_text=title).first
    assert chart.locator(MARKS).count() >= marks
    return " ".join(chart.locator("text").all_text_contents())


def test_a_sweep_can_be_read_sorted_and_filtered(visit, swept):
    tab = visit(swept)
    assert tab.inner_text("h1") == "$x_1$ has the lowest tail regret in all 2 scenarios."
    for name in ("<script>alert(1)</script>", "$x_1$", "_Zürich 東京"):
        assert name in tab.inner_text("#answer")
        assert name in tab.locator("#axes svg text").all_text_contents()

    tab.locator("#scenarios summary").last.click()
    charts = tab.locator("figure svg").all()
    assert len(charts) == 1 + 2 * 4
    for chart in charts:
        assert chart.evaluate("svg => svg.getBBox().height") > 100
        assert chart.locator(MARKS).count() >= 1

    def q95():
        cells = tab.locator("#results td:nth-child(5)").all()
        return [float(cell.get_attribute("data-value")) for cell in cells]

    unsorted = q95()
    for falling in (False, True):
        tab.get_by_role("button", name="q95").click()
        assert q95() == sorted(unsorted, reverse=falling) != unsorted
    tab.fill("#filter", "東京 t=15")
    assert tab.locator("#results tbody tr:visible").count() == 1


def test_a_study_fits_a_phone(visit, tuned):
    tab = visit(tuned[0], replay=False)
    assert "η (learning rate)" in drawn(tab, "Where the search looked", 20)
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.locator(".gains").evaluate("table => table.getBoundingClientRect().right") <= 360


def test_the_choice_and_its_figures(visit, planned):
    tab = visit(planned[0])
    assert tab.locator(".proposal h3").all_inner_texts() == [CAREFUL, GREEDY, SPLIT]
    assert f"arm 1 ({NEW}) changes <em>sales by +10% against arm 0 ({OLD})" in tab.inner_text(
        "main"
    )
    for title in ("regret against power", "power against lift"):
        text = drawn(tab, title, 6)
        assert all(name in text for name in (TOWN, GREEDY, CAREFUL, SPLIT))


def test_heat_maps_and_clusters_on_links(visit, linked):
    tab = visit(linked, replay=False)
    assert f"{GREEDY} in {TOWN}" in drawn(tab, ": q95 regret", 6)
    assert "a link between clusters" in drawn(tab, f"{TOWN}: clusters", 48)


def test_clusters_on_districts(visit, town, tmp_path):
    run(town | {"seeds": 1}, tmp_path / "store", workers=1)
    text = drawn(visit(tmp_path / "store", replay=False), f"{TOWN}: clusters", 48)
    assert "districts" in text and "east, in the file's units" in text


def test_far_tails_alone(visit, far):
    tab = visit(far[1])
    text = drawn(tab, "far tails", 8)
    assert all(name in text for name in (TOWN, GREEDY, CAREFUL, f"{SPLIT} (not reached: 1e-06)"))
    assert tab.locator("h2").all_inner_texts() == ["Far tails"]
    assert tab.locator("#tails tbody tr").count() == 2 * (1 + 3 * 2)


def test_a_live_experiment(visit, trial):
    tab = visit(trial)
    assert tab.inner_text("h1") == f"You can stop: arm 1 ({NEW}) is better than arm 0 ({OLD})."
    assert "<trial>.mabi" in tab.inner_text(".eyebrow")
    for title, marks in (("The lift", 3), ("The arms' shares", 2), ("The arms of round 39", 48)):
        text = drawn(tab, title, marks)
        assert NEW in text and OLD in text
    for kind, number in (("skipped", "3"), ("late", "5"), ("replaced", "8"), ("waiting", "39")):
        assert tab.locator(f".rounds .{kind}").all_inner_texts() == [number]
    unusual = ["round 3 (2024-02-13)", "round 5 (2024-02-15)", "round 8 (2024-02-18)"]
    assert tab.locator("#rounds .event small").all_inner_texts() == unusual
    assert tab.inner_text("#totals h3") == "<em>sales"
