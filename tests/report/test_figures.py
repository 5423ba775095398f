import io
import itertools
import math
from functools import partial
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from IPython.core.formatters import DisplayFormatter
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text

from mabi_dist import InputError, MabiError, figures, query
from mabi_dist.figures import maps, style, text
from mabi_dist.report.figure_writer import FigureWriter

LABEL = "<script>alert(1)</script> (T=10)"


def texts(figure):
    return {each.get_text() for each in figure.findobj(Text)}


def test_lines_and_bands_are_the_summary(swept):
    figure = figures.against_axis(swept, "T", statistics=["q95"])
    rows = query(swept).filter(design="rrp")
    (axes,) = figure.axes
    assert axes.lines[0].get_xydata().tolist() == [list(r) for r in rows["T", "q95"].rows()]
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {*rows["q95_lo"], *rows["q95_hi"]}
    assert {"$x_1$", "_Zürich 東京", "T (rounds)"} <= texts(figure)


def test_every_kind_of_axis_is_drawn_with_the_rest_held_fixed(invent):
    policy = {"name": "p", "design": "grid", "r": 1, "ell": [2, "N^(1/4)", 5]}

    def regrets(job):
        return np.full((2, 4), job.policy.ell + 100 * (job.columns["drift"] == "positive"))

    store = invent(regrets, [policy], drift=["signed", "positive"])
    by_ell = figures.against_axis(store, "ell", scenario="s (drift=positive)", statistics="mean")
    expected = [[ell, 100 + ell] for ell in (2, math.sqrt(10), 5)]
    np.testing.assert_allclose(by_ell.axes[0].lines[0].get_xydata(), expected)
    (by_drift,) = figures.against_axis(store, "drift", statistics="mean").axes
    assert [label.get_text() for label in by_drift.get_xticklabels()] == ["signed", "positive"]
    assert [line.get_ydata().tolist() for line in by_drift.lines][::2] == [[2, 102], [5, 105]]


def test_a_rate_is_drawn_on_log_log_axes_with_its_slope(invent):
    def regrets(job):
        return np.full((2, 40), 3 * job.scenario.family.T**0.5)

    policies = [{"name": "p", "design": "switchback"}]
    store = invent(regrets, policies, T=[4, 16, 64])
    figure = figures.against_axis(store, "T")
    (axes,) = figure.axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    np.testing.assert_allclose(axes.lines[-1].get_xydata(), [[4, 6], [16, 12], [64, 24]])
    assert "p, mean: slope 0.500 [0.500, 0.500]" in texts(figure)
    plain = figures.against_axis(store, "T", log=False)
    assert plain.axes[0].get_yscale() == "linear" and "p" in texts(plain)


def test_log_log_axes_are_for_values_above_0(invent):
    def regrets(job):
        return np.full((2, 4), job.scenario.family.T - 5.0)

    store = invent(regrets, [{"design": "switchback"}], T=[4, 16, 64])
    assert figures.against_axis(store, "T").axes[0].get_yscale() == "linear"
    with pytest.raises(InputError, match="needs numbers above 0, for T and for q95 and mean"):
        figures.against_axis(store, "T", log=True)


def test_a_tail_curve_is_the_share_of_runs_above(swept):
    (axes,) = figures.tail_curves(swept, scenario=LABEL).axes
    regrets = query(swept, "SELECT regret FROM runs WHERE T = 10 AND design = 'rrp'").to_numpy()
    x, share = axes.lines[0].get_xydata()[1:-1].T
    np.testing.assert_allclose(share, (regrets > x).mean(axis=0))
    assert axes.get_yscale() == "log"


def test_regret_over_time_ends_at_the_stored_median(swept):
    figure = figures.regret_over_time(swept, scenario=LABEL)
    medians = query(swept, "SELECT q50 FROM summary WHERE T = 10 ORDER BY q95")["q50"]
    ends = [axes.lines[0].get_xydata()[-1] for axes in figure.axes]
    np.testing.assert_allclose(ends, [[10, median] for median in medians])


def test_the_bands_end_at_the_quantiles_that_their_legend_names(swept):
    figure = figures.regret_over_time(swept, scenario=LABEL)
    assert [each.get_text() for each in figure.legends[0].texts] == [
        "median",
        "25–75%",
        "5–95% of runs",
    ]
    handles = figure.legends[0].legend_handles[1:]
    best_first = query(swept, "SELECT design FROM summary WHERE T = 10 ORDER BY q95")["design"]
    for axes, design in zip(figure.axes, best_first, strict=True):
        runs = query(swept, f"SELECT regret FROM runs WHERE T = 10 AND design = '{design}'")
        regrets = runs["regret"].to_numpy().reshape(12, 128)
        bands = {band.get_alpha(): band.get_paths()[0].vertices for band in axes.collections}
        for handle, levels in zip(handles, [(0.25, 0.75), (0.05, 0.95)], strict=True):
            rounds, heights = bands[handle.get_facecolor()[3]].T
            expected = np.quantile(regrets, levels, axis=1).mean(axis=1)
            np.testing.assert_allclose(np.unique(heights[rounds == 10]), expected)


def test_runs_that_a_replay_does_not_reproduce_are_not_drawn(invent):
    with pytest.raises(MabiError, match="differ from those stored"):
        figures.regret_over_time(invent(lambda job: np.ones((1, 8))))


def test_the_map_shows_the_strips_and_quads_of_the_model(swept):
    figure = figures.cluster_map(swept, scenario=LABEL, policy="$x_1$")
    tones = figure.axes[0].images[0].get_array()
    # With ℓ = 5 and r = 1.5, the one cut's band holds the coordinates 3.5, 4.5 and 5.5.
    assert np.argwhere(tones == maps.QUAD).tolist() == [
        [i, j] for i in (3, 4, 5) for j in (3, 4, 5)
    ]
    assert (tones == maps.STRIP).sum() == 2 * 3 * 7


def test_the_value_at_risk_plots_follow_the_formulas():
    ends = [line.get_ydata()[-1] for line in figures.value_at_risk().axes[0].lines]
    excess = [50, math.sqrt(50), 50 ** (2 / 3), 50 ** (1 / 6), 0]
    np.testing.assert_allclose(ends, math.sqrt(100 * math.log(2)) + np.array(excess))
    switchback, clustered = figures.excess_regret().axes[0].lines
    np.testing.assert_allclose(switchback.get_ydata(), -np.log(switchback.get_xdata()), atol=1e-12)
    np.testing.assert_allclose(clustered.get_ydata() * 50**0.5, switchback.get_ydata(), atol=1e-12)


def test_the_partition_tiles_its_squares():
    patches = figures.rrp_partition(ell=8, r=2).axes[0].patches
    areas = [patch.get_width() * patch.get_height() for patch in patches]
    assert sum(areas) == 24**2
    assert sorted(set(areas)) == [16, 24, 36]


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize("by_the_user", [False, True])
def test_a_figure_saves_in_each_format_and_changes_no_setting(swept, tmp_path, by_the_user):
    before, formats = dict(mpl.rcParams), ["png", "pdf", "svg"]
    figure = figures.comparison(swept, scenario=LABEL)
    if by_the_user:
        for suffix in formats:
            figure.savefig(tmp_path / f"figure.{suffix}")
    else:
        FigureWriter(tmp_path, formats).save("figure", figure)
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    words = {
        each.strip() for each in ElementTree.parse(tmp_path / "figure.svg").getroot().itertext()
    }
    assert {"$x_1$", "_Zürich 東京", f"{LABEL}: policies"} <= words
    assert dict(mpl.rcParams) == before


def test_a_notebook_shows_a_figure():
    shown, _ = DisplayFormatter().format(figures.rrp_partition())
    assert shown["image/png"].startswith(b"\x89PNG")


def test_a_page_of_a_longer_pdf_is_written_for_that_files_fonts():
    """Matplotlib's own `savefig` is the measure, as the file's fonts are embedded after ours."""
    files, figure = [], figures.excess_regret()
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for save in (figure.savefig, partial(Figure.savefig, figure)):
        with PdfPages(file := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            save(pages, format="pdf")
        files.append(file.getvalue())
    assert files[0] == files[1]


@pytest.mark.filterwarnings("error")
def test_names_survive_where_no_font_has_them(swept, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(text, "font_for", lambda c: None if c in "東京" else "DejaVu Sans")
    drawn = []
    monkeypatch.setattr(RendererAgg, "draw_text", lambda _, gc, x, y, s, *a, **k: drawn.append(s))
    figure = figures.comparison(swept, scenario=LABEL)
    assert "_Zürich 東京" in FigureWriter(tmp_path, ["png"]).chart("figure", figure, "").svg
    assert "_Zürich <U+6771><U+4EAC>" in drawn
    assert "No font here" in caplog.text


def test_the_figures_of_a_study_show_its_result(tuned):
    store, tuning = tuned
    best_so_far = figures.search_history(store).axes[0].lines[1].get_ydata()
    assert best_so_far[-1] == tuning.trials["value"].min()
    (band,) = figures.search_space(store).axes[0].patches
    tied = tuning.result["ties"]["ranges"]["ell"]
    assert band.get_bbox().intervalx == pytest.approx([tied["low"], tied["high"]])
    bars = figures.parameter_importance(store).axes[0].patches
    assert [bar.get_width() for bar in bars] == list(tuning.result["importance"].values())
    dots = figures.held_out(store).axes[0].lines[0].get_xdata()
    assert dots.tolist() == tuning.held_out["value"].to_list()
    dots = figures.stress_check(store).axes[0].lines[1].get_xdata()
    assert dots.tolist() == tuning.stress["untuned"].to_list()


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (figures.tail_curves, "2 scenarios match"),
        (lambda store: figures.comparison(store, scenario="other"), "Unknown scenario"),
        (lambda store: figures.against_axis(store, "t"), "Did you mean 'T'"),
        (lambda store: figures.against_axis(store, "T", statistics=["q96"]), "Unknown statistic"),
        (lambda store: figures.cluster_map(store, scenario=LABEL, policy="z"), "Unknown policy"),
        (figures.held_out, "no study"),
        (lambda store: figures.rrp_partition(ell=2, r=1), "2r < ell"),
    ],
)
def test_bad_arguments_name_the_cause(swept, draw, cause):
    with pytest.raises(InputError, match=cause):
        draw(swept)


def test_long_names_leave_the_cluster_maps_apart(invent):
    name = "a very long policy name that an analyst might give to the new dispatch rule of Q3"
    designs = [{"design": "grid", "ell": ell, "r": 1.5} for ell in (3, 4, 5)]
    policies = [design | {"name": f"{design['ell']} {name}"} for design in designs]
    figure = figures.cluster_map(invent(lambda job: np.ones((1, 1)), policies))
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.texts)]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all("grid, ℓ=" in axes.get_title("left") for axes in figure.axes)


def test_a_heat_map_has_each_cell_where_its_axes_say(linked):
    axes, _ = figures.heat_map(linked, "hold", "ell", statistic="mean").axes
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2", "5"]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["3", "6"]
    cells = {each.get_position(): each.get_text() for each in axes.texts}
    for hold, ell, mean in query(linked)["hold", "ell", "mean"].rows():
        assert cells[[1, 2, 5].index(hold), [3, 6].index(ell)] == f"{mean:.3g}"
    with pytest.raises(InputError, match=r"Unknown pair of axes .*ell and hold"):
        figures.heat_map(linked, "ell", "T")
    with pytest.raises(InputError, match="no power"):
        figures.heat_map(linked, "ell", "hold", statistic="power")


def test_a_map_of_links_shows_the_cuts_and_the_sizes(linked):
    label = query(linked).filter(ell=6, hold=1)["policy_label"].item()
    cuts, *_, dots = figures.cluster_map(linked, policy=label).axes[0].collections
    assert len(cuts.get_segments()) == 48 // 6 - 1  # The shops lie along one road.
    assert dots.get_sizes()[0] / dots.get_sizes()[29] == pytest.approx(57 / 28, rel=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("regret", [0, -3, 1e-9, 1e14])
def test_regrets_that_are_all_alike_can_be_drawn(invent, regret):
    policy = {"design": "switchback", "eta": [0.1, 0.2]}
    store = invent(lambda job: np.full((2, 4), float(regret)), [policy], T=[5, 6])
    along, over = figures.against_axis(store, "T"), figures.heat_map(store, "eta", "T")
    for figure in (along, over):
        figure.draw_without_rendering()
    low, high = along.axes[0].get_ylim()
    labels = [label.get_text() for label in along.axes[0].get_yticklabels()]
    assert low < regret < high and len(set(labels)) == len(labels) > 1


def test_a_search_is_drawn_on_its_own_scales(tuned):
    store, tuning = tuned
    scales = {axes.get_xlabel(): axes.get_xscale() for axes in figures.search_space(store).axes}
    ranges = {name: each for name, each in tuning.result["space"].items() if "log" in each}
    assert ranges["eta"]["log"]
    for name, searched in ranges.items():
        assert scales[style.PARAMETERS[name]] == ("log" if searched["log"] else "linear")


@pytest.mark.parametrize(("etas", "scale"), [([0.1, 0.2, 0.4], "log"), ([0.1, 0.2, 0.3], "linear")])
def test_an_axis_that_grows_by_a_factor_is_logarithmic(invent, etas, scale):
    store = invent(lambda job: np.ones((1, 2)), [{"design": "switchback", "eta": etas}])
    assert figures.against_axis(store, "eta").axes[0].get_xscale() == scale
