import shutil

import numpy as np
import pytest

from mabi_dist import InputError, figures, query, report
from mabi_dist.analysis.tails.curves import Curve, Point, ScenarioTails
from mabi_dist.figures.palette import Palette
from mabi_dist.figures.tails import draw_exceedance_curves
from mabi_dist.report.headlines import _of_tails
from mabi_dist.stats import Estimate
from mabi_dist.store.tails import read_points
from tests.report.conftest import CAREFUL, GREEDY, TOWN, words

LABEL = f"{TOWN} (T=14)"


def legend(figure):
    (box,) = figure.legends
    return {text.get_text(): each for text, each in zip(box.texts, box.legend_handles, strict=True)}


def curve(policy, *regrets, bound=None, instances=1):
    """Made-up regrets at 0.1, 0.01 and so on, each ± 0.1. None is not reached."""
    points = [
        Point(10.0**-n, x and Estimate(x, x - 0.1, x + 0.1), bound, "", 0, True)
        for n, x in enumerate(regrets, 1)
    ]
    return Curve(policy, instances, points)


def test_curves_bands_and_bounds_are_the_stored_points(far):
    panels = figures.exceedance_curves(far[1], LABEL).axes
    measured, dotted = panels[0], [each for each in panels[-1].lines if each.get_ls() == ":"]
    assert measured.get_yscale() == "log" and measured.get_ylim()[0] < 1e-6
    assert len(dotted) == 2  # The paper has no bound for a plain split.
    for number, policy in enumerate([GREEDY, CAREFUL]):
        points = read_points(far[1]).filter(T=14, policy=policy)
        line, bound = measured.lines[number], dotted[number]
        np.testing.assert_array_equal(line.get_xydata(), points["regret", "level"])
        np.testing.assert_array_equal(bound.get_xydata(), points["bound", "level"])
        assert bound.get_color() == line.get_color()
        band = measured.collections[number].get_paths()[0].vertices[:, 0]
        assert set(band) == {*points["regret_lo"], *points["regret_hi"]}


@pytest.mark.parametrize(("bound", "panels"), [(3.5, 1), (1000, 2)])
def test_a_far_bound_does_not_squash_the_curves(bound, panels):
    scenario = ScenarioTails("s", "s", [curve("a", 1, 2, 3, bound=bound)])
    axes = draw_exceedance_curves(scenario, Palette()).axes
    assert len(axes) == panels
    assert axes[0].get_xlim()[1] < 4 and axes[-1].get_xlim()[1] > bound


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("regrets", [(1, None, 3), (None, None)])
def test_a_level_that_was_not_reached_is_named_and_not_drawn(regrets):
    figure = draw_exceedance_curves(ScenarioTails("s", "s", [curve("a", *regrets)]), Palette())
    figure.draw_without_rendering()
    assert np.isnan(figure.axes[0].lines[0].get_xdata()[1])
    assert next(iter(legend(figure))).endswith("0.01)")


@pytest.mark.parametrize(
    ("curves", "headline"),
    [
        ([curve("a", 1, 4), curve("b", 2, 3)], "At one run in 100, b has the lowest regret."),
        ([curve("a", 1, None), curve("b", 2, 3)], "At one run in 10, a has the lowest regret."),
        ([curve("a", 1), curve("b", 1.15)], "The data cannot tell"),
        ([curve("a", 1), curve("b", 2, instances=2)], "The data cannot tell"),
        ([curve("a", 1, 4)], "The regret that one run in 100 exceeds is 4."),
        ([curve("a", None)], "No level"),
    ],
)
def test_the_headline_claims_only_what_the_intervals_show(curves, headline):
    assert _of_tails([ScenarioTails("s", "s", curves)]).startswith(headline)


def test_a_chosen_scenario_has_its_table(far, tmp_path):
    page = words(report(far[1], tmp_path / "page.html", scenarios=[LABEL]))
    assert "1 scenario · far tails" in page and "T=12" not in page
    for row in query(far[1], "SELECT * FROM tails WHERE T = 14").iter_rows(named=True):
        is_reached = row["regret"] is not None
        regret = Estimate.from_row(row, "regret").texts() if is_reached else ["not reached"]
        assert " ".join([row["policy"], f"{row['level']:g}", *regret]) in page
    with pytest.raises(InputError, match="Unknown scenario 'other'"):
        report(far[1], tmp_path / "page.html", scenarios=["other"])


def test_tails_have_the_names_and_colours_of_the_runs(far, invent, tmp_path):
    spec, store = far[0], shutil.copytree(far[1], tmp_path / "store")
    (scenario,), (greedy, careful, split) = spec["scenarios"], spec["policies"]
    others = [split, careful | {"ell": 5}, greedy]
    invent(lambda job: np.ones((1, 4)), others, instances=1, **scenario)
    near = legend(figures.tail_curves(store, scenario=LABEL))
    tails = legend(figures.exceedance_curves(store, LABEL))
    assert tails[GREEDY].get_color() == near[GREEDY].get_color()
    # Its runs are of another policy with that name.
    assert CAREFUL not in tails and f"{CAREFUL} [ell=3]" in tails


def test_a_store_without_far_tails_says_so(swept):
    with pytest.raises(InputError, match="no far tails"):
        figures.exceedance_curves(swept)
