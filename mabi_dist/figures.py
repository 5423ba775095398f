"""The report's figures and the paper's, each as a Matplotlib figure.

`figure.savefig("name.pdf")` writes a PNG, SVG or PDF.
"""

import math
import os
from collections.abc import Sequence

from matplotlib.figure import Figure

from mabi_dist.errors import InputError, MabiError, quoted, suggest
from mabi_dist.reporting.charts import distributions, maps, paper, replays, studies, sweeps
from mabi_dist.reporting.results import Results
from mabi_dist.store import files
from mabi_dist.store.studies import Study, read_studies

__all__ = [
    "against_axis",
    "cluster_map",
    "comparison",
    "excess_regret",
    "held_out",
    "parameter_importance",
    "regret_over_time",
    "rrp_partition",
    "search_history",
    "stress_check",
    "tail_curves",
    "value_at_risk",
]

_Store = str | os.PathLike[str]


def comparison(store: _Store, *, scenario: str | None = None) -> Figure:
    """Each policy's bad case and mean regret, with their 95% intervals.

    Args:
        store: The folder that `run` or `tune` filled.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.comparison("results", scenario="square (T=30)")
        >>> figure.savefig("comparison.svg")
    """
    return distributions.comparison(Results(store).contest(scenario))


def against_axis(
    store: _Store,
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
    return sweeps.against_axis(results, found[0], names)


def tail_curves(store: _Store, *, scenario: str | None = None, centred: bool = False) -> Figure:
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
    return distributions.tail_curves(results, results.contest(scenario), centred)


def regret_over_time(store: _Store, *, scenario: str | None = None) -> Figure:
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
    return replays.regret_over_time(results, contest, fans)


def cluster_map(store: _Store, *, scenario: str | None = None, policy: str | None = None) -> Figure:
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
    return maps.cluster_maps(contest, maps.find_layout(contest), designs)


def _study(store: _Store, wanted: str | None, part: str | None = None) -> Study:
    every = [study for study in read_studies(files.existing(store)) if study.trials.height]
    if not every:
        raise InputError(f"The store {store} holds no study with a trial; `mabi tune` makes one.")
    found = [study for study in every if wanted in (None, study.id)]
    if len(found) != 1:
        choices = suggest("", (study.id for study in every))
        raise InputError(f"This figure shows one study, and {len(found)} match. {choices}")
    if part and not found[0].result.get(part):
        raise InputError(f"The study {found[0].id} is unfinished or too small to have {part!r}.")
    return found[0]


def search_history(store: _Store, *, study: str | None = None) -> Figure:
    """Each trial's objective, and the best so far.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.search_history("tuned")
        >>> figure.savefig("search.svg")
    """
    return studies.search_history(_study(store, study))


def parameter_importance(store: _Store, *, study: str | None = None) -> Figure:
    """Each searched parameter's share of importance.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.parameter_importance("tuned")
        >>> figure.savefig("importance.svg")
    """
    return studies.parameter_importance(_study(store, study, "importance"))


def held_out(store: _Store, *, study: str | None = None) -> Figure:
    """The winner and the baselines, on runs that the search never saw.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.held_out("tuned")
        >>> figure.savefig("held-out.svg")
    """
    return studies.held_out(_study(store, study, "held_out"))


def stress_check(store: _Store, *, study: str | None = None) -> Figure:
    """The winner and the untuned policy under each stress.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.stress_check("tuned")
        >>> figure.savefig("stress.svg")
    """
    return studies.stress_check(_study(store, study, "stress"))


def rrp_partition(*, ell: float = paper.ELL, r: float = paper.R) -> Figure:
    """The paper's Figure 1: the interiors, strips and quads of 3 × 3 squares.

    Args:
        ell: The side of a square.
        r: The radius of the exposure ball, below ell / 2.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.rrp_partition(ell=8, r=1)
        >>> figure.savefig("partition.svg")
    """
    if not 0 < 2 * r < ell < math.inf:
        raise InputError(f"The partition needs 0 < 2r < ell, but r = {r} and ell = {ell}.")
    return paper.rrp_partition(ell, r)


def value_at_risk() -> Figure:
    """The paper's Figure 2: the value at risk of regret against T, for two choices of δ.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.value_at_risk()
        >>> figure.savefig("value-at-risk.svg")
    """
    return paper.value_at_risk()


def excess_regret() -> Figure:
    """The paper's Figure 3: the guaranteed excess over the optimal regret, against δ.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.excess_regret()
        >>> figure.savefig("excess.svg")
    """
    return paper.excess_regret()
