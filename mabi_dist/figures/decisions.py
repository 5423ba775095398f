"""Figures for choosing a design that can reach a verdict."""

import os

from matplotlib.figure import Figure

from mabi_dist.errors import InputError
from mabi_dist.report.advice import wanted_power
from mabi_dist.report.charts import decisions
from mabi_dist.report.drawing.axes import as_figure
from mabi_dist.report.lifts import lift_sweeps
from mabi_dist.report.results import Results
from mabi_dist.text import suggest


def regret_against_power(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Each policy's bad case against its chance of a right verdict.

    For your own data the regret is that of all units together, as in the report's headline.

    Args:
        store: The folder that `power` filled, or `run` or `tune` with verdicts.
        scenario: A name from the spec, or a label. It is needed if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> scenario = {"family": "paper", "N": 36, "T": 8}
        >>> policy = {"design": "unit", "r": 1.5, "mix": [0, 0.5]}
        >>> spec = {"seeds": 20, "verdict": True, "scenarios": [scenario], "policies": [policy]}
        >>> _ = mabi_dist.run(spec, "judged", workers=1)
        >>> figures.regret_against_power("judged").savefig("choice.svg")
    """
    results = Results(store)
    measured = [one for sweep in lift_sweeps(results) if (one := sweep.contest())]
    measured = [one for one in measured if scenario in (None, one.label)]
    judged = [one for one in results.contests if one.has_verdict]
    if measured and not any(scenario in (None, one.label) for one in judged):
        results.contests = measured
    contest = results.contest(scenario)
    if not contest.has_verdict:
        raise InputError(
            f"The runs of {contest.label} have no verdicts. Run the spec with `verdict: true`, "
            "or with `mabi power`."
        )
    return as_figure(
        decisions.regret_against_power(results, contest, wanted_power(results, contest))
    )


def power_against_lift(store: str | os.PathLike[str], *, scenario: str | None = None) -> Figure:
    """Each policy's chance of a right verdict, at the lifts that `power` tried.

    Args:
        store: The folder that `power` filled.
        scenario: A scenario's label in the table of `power`. It is needed if there are several.

    Example:
        >>> from mabi_dist import figures
        >>> sales = {"file": "sales.csv", "id": "zone", "time": "day", "value": "sales"}
        >>> history = sales | {"every": "1d", "missing": "zero"}
        >>> scenario = {"family": "data", "history": history, "lift": [0, 0.05]}
        >>> policy = {"design": "unit", "learner": "uniform"}
        >>> spec = {"seeds": 20, "scenarios": [scenario], "policies": [policy]}
        >>> _ = mabi_dist.power(spec, "plan", workers=1)
        >>> figures.power_against_lift("plan").savefig("power.svg")
    """
    results = Results(store)
    if not (every := lift_sweeps(results)):
        raise InputError(
            f"The store {store} holds no runs at several lifts; `mabi power` makes them."
        )
    found = [sweep for sweep in every if scenario in (None, sweep.label)]
    if len(found) != 1:
        choices = suggest(scenario or "", (sweep.label for sweep in every))
        raise InputError(f"This figure shows one scenario, and {len(found)} match. {choices}")
    return as_figure(decisions.power_against_lift(results, found[0]))
