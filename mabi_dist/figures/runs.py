"""Figures of a sweep's runs."""

import os
from collections.abc import Sequence

from matplotlib.figure import Figure

from mabi_dist.errors import InputError, MabiError
from mabi_dist.report.charts import distributions, heat, maps, replays, sweeps
from mabi_dist.report.drawing.axes import as_figure
from mabi_dist.report.rebuilding import find_family
from mabi_dist.report.results import Results, leading_statistic
from mabi_dist.store.tables.summary import SHARES
from mabi_dist.text import quoted, suggest


def comparison(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Each policy's bad case and mean regret, with their 95% intervals.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.comparison("results", scenario="square (T=30)")
        >>> figure.savefig("comparison.svg")
    """
    return as_figure(distributions.comparison(Results(store).contest(scenario)))


def against_axis(
    store: str | os.PathLike[str],
    axis: str,
    *,
    scenario: str | None = None,
    statistics: Sequence[str] = ("q95", "mean"),
) -> Figure:
    """Statistics of regret against an axis of the sweep, with 95% bands.

    Args:
        store: The folder that `run` or `tune` filled.
        axis: The key that the sweep varies, such as "T".
        scenario: A name from the spec, or a label. It is needed if several vary `axis`.
        statistics: The columns of the summary to draw, each in its own panel.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.against_axis("results", "T", statistics=["q99"])
        >>> figure.savefig("regret.svg")
    """
    results = Results(store)
    names = [statistics] if isinstance(statistics, str) else statistics
    for name in names or [""]:
        results.check_statistic(name)
    every = sweeps.slices(results.every)
    along = [one for one in every if one.axis == axis]
    if not along:
        axes = dict.fromkeys(one.axis for one in every)
        raise InputError(
            f"No sweep in this store varies {axis!r}. {suggest(axis, axes) * any(axes)}"
        )
    found = [one for one in along if scenario in (None, one.title)]
    found = found or [one for one in along if one.results[0].summary["scenario"] == scenario]
    if len(found) != 1:
        choices = suggest("", (one.title for one in along))
        raise InputError(f"This figure shows one scenario, and {len(found)} match. {choices}")
    return as_figure(sweeps.against_axis(results, found[0], names))


def tail_curves(
    store: str | os.PathLike[str], *, scenario: str | None = None, centred: bool = False
) -> Figure:
    """P(regret > x) for each policy, on a log scale.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.
        centred: Take each instance's mean off first, which leaves the policy's own randomness.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.tail_curves("results", scenario="square (T=30)")
        >>> figure.savefig("tail.svg")
    """
    results = Results(store)
    return as_figure(distributions.tail_curves(results, results.contest(scenario), centred))


def regret_over_time(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Fan charts of the four best policies, from a sample of runs that are played again.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.regret_over_time("results", scenario="square (T=30)")
        >>> figure.savefig("fans.svg")
    """
    results = Results(store)
    contest = results.contest(scenario)
    fans = replays.replay(results, contest)
    if not fans.curves:
        raise MabiError(
            f"{contest.label} cannot be replayed: {next(iter(fans.refusals.values()))}."
        )
    return as_figure(replays.regret_over_time(results, contest, fans))


def cluster_map(
    store: str | os.PathLike[str], *, scenario: str | None = None, policy: str | None = None
) -> Figure:
    """A map of a design's clusters.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.
        policy: A policy's label. Without it, the best four designs are drawn.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.cluster_map("results", scenario="square (T=30)", policy="CR")
        >>> figure.savefig("clusters.svg")
    """
    contest = Results(store).contest(scenario)
    designs = maps.designs(contest)
    if policy is not None:
        designs = {design: [policy] for design, names in designs.items() if policy in names}
    if not designs:
        labels = (result.policy for result in contest.results)
        raise InputError(f"Unknown policy {quoted(policy)}. {suggest(policy, labels)}")
    return as_figure(maps.cluster_maps(contest, find_family(contest), designs)[0])


def heat_map(
    store: str | os.PathLike[str],
    x: str,
    y: str,
    *,
    scenario: str | None = None,
    policy: str | None = None,
    statistic: str | None = None,
) -> Figure:
    """A statistic over two axes of the sweep, with the others held fixed.

    Args:
        store: The folder that `run` filled.
        x: The key that varies from left to right, such as "ell".
        y: The key that varies from the bottom up.
        scenario: A name from the spec, or a label without these axes, if several match.
        policy: The same for the policy.
        statistic: A column of the summary, such as "mean" or "power". The default is the bad case.

    Example:
        >>> from mabi_dist import figures
        >>> scenario = {"family": "paper", "N": 36, "T": [4, 8]}
        >>> policy = {"design": "grid", "ell": [2, 3], "r": 1}
        >>> spec = {"seeds": 20, "scenarios": [scenario], "policies": [policy]}
        >>> _ = mabi_dist.run(spec, "sizes", workers=1)
        >>> figures.heat_map("sizes", "ell", "T").savefig("heat.svg")
    """
    results = Results(store)
    every = heat.sheets(results.every)
    over = [one if one.axes == (x, y) else one.turned() for one in every if {*one.axes} == {x, y}]
    if not over:
        pairs = dict.fromkeys(" and ".join(one.axes) for one in every)
        choices = suggest("", pairs) * any(pairs)
        raise InputError(f"No sweep in this store varies both {x!r} and {y!r}. {choices}")
    found = over
    for side, name in (("scenario", scenario), ("policy", policy)):
        labelled = [one for one in found if name in (None, getattr(one, side))]
        found = labelled or [one for one in found if one.results[0].summary[side] == name]
    if len(found) != 1:
        choices = suggest("", (one.title for one in over))
        raise InputError(
            f"This figure shows one policy in one scenario, and {len(found)} match. {choices}"
        )
    statistic = statistic or leading_statistic(found[0].results)
    if statistic not in SHARES:
        results.check_statistic(statistic)
    elif not any(result.has_verdict for result in found[0].results):
        raise InputError(f"These runs have no {statistic}: run the spec with `verdict: true`.")
    return as_figure(heat.heat_map(found[0], statistic))
