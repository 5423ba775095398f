"""`mabi tune`."""

import shlex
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
_GAIN = {"gain": "winner's gain", "verdict": "winner is"}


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

    The winner is measured again on held-out runs, beside its baselines, and under stress.

    Stop it at any time: the same command goes on from there.

    Example: mabi tune sweeps/tune.yaml --store tuned
    """
    with resumable():
        tuning = mabi_dist.tune(spec, store, overrides=overrides, **execution)
    if format == Format.table:
        _print_tuning(tuning, store)
    else:
        print_frame(tuning.held_out, format)


def _figure(row: dict[str, Any], key: str) -> str:
    from mabi_dist.stats import Estimate

    return " ".join(Estimate.from_row(row, key).texts())


def _print_table(rows: list[dict[str, Any]], headings: dict[str, str]) -> None:
    """Prints these keys of the rows under their headings, each figure with its interval."""
    import polars as pl

    def cell(row: dict[str, Any], key: str) -> str | None:
        return _figure(row, key) if isinstance(row[key], float) else row[key]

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
        combined = "mean" if result["aggregate"] == "mean" else "worst"
        text += f"; the {combined} of {len(scenarios):,} scenarios"
    return text


def _describe(entry: dict[str, Any]) -> str:
    """One of result.json's policies in words."""
    from mabi_dist.model.policy import POLICY_KEYS
    from mabi_dist.tuning.spaces.space import LEARNING_KEYS, describe

    defaults = {name: key.default for name, key in POLICY_KEYS.items()}
    policy = entry["policy"]
    # Where a number differs between the scenarios, show what it is made from.
    shown = {
        parameter: policy.get(parameter, "auto") if value is None else value
        for parameter, value in entry["parameters"].items()
        if parameter in ("eta", "beta", "estimator", *policy) or value != defaults.get(parameter)
    }
    shown = {n: v for n, v in policy.items() if n in POLICY_KEYS and n != "learner"} | shown
    if policy.get("learner") == "uniform":
        shown = {n: v for n, v in shown.items() if n not in LEARNING_KEYS}
        shown["learner"] = "uniform"
    return describe(shown)


def _measured(result: dict[str, Any]) -> str:
    return result["of"] or "regret"


def _print_winner(result: dict[str, Any]) -> None:
    from mabi_dist.report.studies import about_winner
    from mabi_dist.store.studies import has_winner

    winner, counts = result["winner"], result["trials"]
    lost = "".join(f", {counts[state]} {state}" for state in ("pruned", "failed") if counts[state])
    title = "Winner:" if has_winner(result) else "No winner. The nearest is"
    print(f"{title} trial {winner['trial']} ({sum(counts.values())} trials{lost})")
    for name, key in _POLICIES.items():
        if result[key]:
            print(printable(f"  {name:<13}  {_describe(result[key])}"))
    for sentence in about_winner(result):
        print(printable(f"  {sentence}"))


def _print_held_out(result: dict[str, Any]) -> None:
    from mabi_dist.tuning.holdout import describe_sources

    print(f"\nHeld-out {_measured(result)}: {_held_out_runs(result)}")
    objective, rows = result["objective"], result["held_out"]
    others = (key for key in ("q99", "pooled_q99", "mean", "power") if key in rows[0])
    headings = {"policy": "policy", "value": objective} | {k: k for k in others if k != objective}
    _print_table(rows, headings | _GAIN)
    if result["sources"]:
        print(*describe_sources(result["sources"]), sep="\n")


def _print_front(result: dict[str, Any]) -> None:
    print("\nThe front, on the held-out runs")
    rows = [
        row
        | {
            "policy": row["policy"]["name"],
            "front": "yes" if row["front"] else "no",
            "parameters": _describe(row),
        }
        for row in result["front"]
    ]
    values = dict(zip(("value", "value_2"), result["objectives"], strict=True))
    _print_table(rows, {"policy": "policy", **values, "front": "still on it", "parameters": "is"})


def _print_tail_command(tuning: "Tuning", store: str) -> None:
    """It is left out in a bucket, from which `mabi tail` cannot read a spec."""
    from mabi_dist.store.studies import TAIL

    if isinstance(tuning.folder, Path) and (spec := tuning.folder / TAIL).exists():
        command = shlex.join(["mabi", "tail", str(spec), "--store", store, "--level", "1e-4"])
        print("To see the winner's far tail beside the untuned policy's:")
        print(printable(f"  {command}"), end="\n\n")


def _print_comparisons(tuning: "Tuning", store: str) -> None:
    result = tuning.result
    _print_held_out(result)
    if result["front"]:
        _print_front(result)
    if result["stress"]:
        print(f"\nStress check: {result['objective']} {_measured(result)}")
        _print_table(result["stress"], {key: key for key in ("stress", "tuned", "untuned")} | _GAIN)
    print()
    _print_tail_command(tuning, store)


def _print_tuning(tuning: "Tuning", store: str) -> None:
    from mabi_dist.store.studies import has_winner

    studies = tuning.each or {"": tuning}
    won = [label for label, one in studies.items() if has_winner(one.result)]
    for label, one in studies.items():
        if label:
            where = f", whose winner is in {one.best_path}" if label in won else ""
            print(printable(f"Scenario {label}{where}"))
        _print_winner(one.result)
        if label in won:
            _print_comparisons(one, store)
        else:
            print(printable(f"Do not run it for a verdict. The study is in {one.folder}."))
            if tuning.each:
                print()
    if not won:
        return
    print(f"Lower {_measured(one.result)} is better. Intervals are 95%, and paired for the gains.")
    if tuning.each:
        print(printable(f"All the winners are in {tuning.best_path}."))
    else:
        print(printable(f"The winner is in {tuning.best_path}, and the study in {tuning.folder}."))
