"""`mabi tune`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import mabi_dist
from mabi_dist.cli.options import SetOption, with_execution_flags
from mabi_dist.cli.progress import resumable
from mabi_dist.cli.tables import Format, print_frame, printable

if TYPE_CHECKING:
    from mabi_dist.tuning.outcome import Tuning

app = typer.Typer()

_POLICIES = {  # and their keys in result.json
    "tuned": "winner",
    "untuned": "untuned",
    "switchback": "switchback",
    "tuned uniform": "tuned_uniform",
}


@app.command()
@with_execution_flags
def tune(
    spec: Annotated[Path, typer.Argument(help="A sweep's YAML file with a `tune` block.")],
    store: Annotated[
        str,
        typer.Option(
            metavar="DIR", help="The folder or URL for the runs, the study and best.yaml."
        ),
    ],
    overrides: SetOption = None,
    format: Annotated[
        Format, typer.Option(help="Any but table holds the held-out table alone.")
    ] = Format.table,
    **execution: Any,
) -> None:
    """Search for the design and the rates with the lowest tail regret.

    The winner is measured again on held-out runs, beside four baselines, and under stress.

    Stop it at any time: the same command goes on from there.

    Example: mabi tune sweeps/tune.yaml --store tuned
    """
    with resumable():
        tuning = mabi_dist.tune(spec, store, overrides=overrides, **execution)
    if format == Format.table:
        _print_tuning(tuning)
    else:
        print_frame(tuning.held_out, format)


def _print_table(rows: list[dict[str, Any]], headings: dict[str, str]) -> None:
    """Prints these keys of the rows under their headings, each figure with its interval."""
    import polars as pl

    from mabi_dist.stats import Estimate

    def cell(row: dict[str, Any], key: str) -> str | None:
        is_figure = isinstance(row[key], float)
        return " ".join(Estimate.from_row(row, key).texts()) if is_figure else row[key]

    cells = [[cell(row, key) for key in headings] for row in rows]
    print_frame(pl.DataFrame(cells, dict.fromkeys(headings.values(), pl.String), orient="row"))


def _held_out_runs(result: dict[str, Any]) -> str:
    scenarios = result["scenarios"]
    runs = sum(each["instances"] * each["seeds"] for each in scenarios)
    fresh = {each["fresh_instances"] for each in scenarios}
    if len(fresh) > 1:
        new = "new seeds, and new instances where there are any"
    elif all(fresh):
        new = "new instances and seeds"
    else:
        new = "new seeds on the search's instances"
    text = f"{runs:,} runs a policy, with {new}"
    if len(scenarios) > 1:
        text += f"; the {result['aggregate']} of {len(scenarios):,} scenarios"
    return text


def _print_policies(result: dict[str, Any]) -> None:
    from mabi_dist.model.policy import POLICY_KEYS
    from mabi_dist.tuning.spaces.space import LEARNING_KEYS, describe

    defaults = {name: key.default for name, key in POLICY_KEYS.items()}
    for name, key in _POLICIES.items():
        policy, parameters = result[key]["policy"], result[key]["parameters"]
        # Where a number differs between the scenarios, show what it is made from.
        shown = {
            parameter: policy.get(parameter, "auto") if value is None else value
            for parameter, value in parameters.items()
            if parameter in ("eta", "beta", "estimator", *policy)
            or value != defaults.get(parameter)
        }
        shown = {n: v for n, v in policy.items() if n in POLICY_KEYS and n != "learner"} | shown
        if policy.get("learner") == "uniform":
            shown = {n: v for n, v in shown.items() if n not in LEARNING_KEYS}
            shown["learner"] = "uniform"
        print(printable(f"  {name:<13}  {describe(shown)}"))


def _measured(result: dict[str, Any]) -> str:
    return result["of"] or "regret"


def _print_study(result: dict[str, Any]) -> None:
    from mabi_dist.stats import Estimate
    from mabi_dist.tuning.holdout import describe_sources

    winner, counts, objective = result["winner"], result["trials"], result["objective"]
    measured = _measured(result)
    lost = "".join(f", {counts[state]} {state}" for state in ("pruned", "failed") if counts[state])
    print(f"Winner: trial {winner['trial']} ({sum(counts.values())} trials{lost})")
    _print_policies(result)
    for parameter, end in result["at_edge"].items():
        print(printable(f"  {parameter} ended at the {end} end of its range."))
    if required := result["require"]:
        power = " ".join(Estimate.from_row(required, "confirmed").texts())
        outcome = "is reached" if required["reached"] else "is not reached"
        print(f"  The required power of {required['power']:g} {outcome}: {power} on fresh runs.")

    print(f"\nHeld-out {measured}: {_held_out_runs(result)}")
    gain = {"gain": "winner's gain", "verdict": "winner is"}
    headings = {"policy": "policy", "value": objective}
    if objective != "mean":
        headings["mean"] = "mean"
    if required:
        headings["power"] = "power"
    _print_table(result["held_out"], headings | gain)
    print(*describe_sources(result["sources"]), sep="\n")
    if result["stress"]:
        print(f"\nStress check: {objective} {measured}")
        _print_table(result["stress"], {key: key for key in ("stress", "tuned", "untuned")} | gain)
    print()


def _print_tuning(tuning: "Tuning") -> None:
    for label, one in (tuning.each or {"": tuning}).items():
        if label:
            print(printable(f"Scenario {label}, whose winner is in {one.best_path}"))
        _print_study(one.result)
    print(f"Lower {_measured(one.result)} is better. Intervals are 95%, and paired for the gains.")
    if tuning.each:
        print(printable(f"All the winners are in {tuning.best_path}."))
    else:
        print(printable(f"The winner is in {tuning.best_path}, and the study in {tuning.folder}."))
