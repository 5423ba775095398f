"""A summary for the terminal: each scenario's policies together, with what matters most."""

import textwrap
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

import polars as pl

from mabi_dist.analysis.statistic import POOLED_TAIL, ranking_statistic, too_few_instances
from mabi_dist.cli.tables import aligned_lines, bold, fits, printable
from mabi_dist.model.verdict import METHOD
from mabi_dist.report.cautions import OLD_VERDICTS, rough_quantile
from mabi_dist.stats import ENDS, Estimate
from mabi_dist.store.jobs import EARLIER
from mabi_dist.store.tables.labels import distinct_labels
from mabi_dist.store.tables.schema import key_columns, metrics_of, summary_rows
from mabi_dist.store.tables.summary import SHARES
from mabi_dist.text import count

Row = dict[str, Any]
Groups = dict[tuple[str, ...], list[Row]]  # by the scenario's label, N and T

_INTERVAL = "[95% CI]"
_METRICS_IN_A_TABLE = 2


def _regret_cells(rows: list[Row], statistics: Sequence[str], counts: list[str]) -> list[list[str]]:
    """One scenario's numbers, all with as many decimals, so that they line up."""
    estimates = [[Estimate.from_row(row, name) for name in statistics] for row in rows]
    decimals = sorted(estimate.decimals for pair in estimates for estimate in pair)[len(rows)]
    return [
        [row["label"], *mean.texts(decimals), *tail.texts(decimals)]
        + [f"{row[name]:,}" for name in counts]
        for row, (mean, tail) in zip(rows, estimates, strict=True)
    ]


def _verdict_cells(rows: list[Row]) -> list[list[str]]:
    return [
        [
            row["label"],
            *(text for name in SHARES for text in Estimate.from_row(row, name).texts(3)),
            "–" if row["decided_by"] is None else f"{row['decided_by']:,}",
        ]
        for row in rows
    ]


def _print_groups(
    groups: Groups,
    names: list[str],
    cells: Callable[[list[Row]], list[list[str]]],
    numeric: Collection[int],
) -> None:
    body = [line for group in groups.values() for line in cells(group)]
    header, *right = aligned_lines([names, *body], numeric)
    corner, *left = aligned_lines([("scenario", "N", "T"), *groups], {1, 2})
    # Where the scenario does not fit beside its policies, it stands above them.
    beside = fits(f"{corner}  {line}" for line in [header, *right])
    print(bold(f"{corner if beside else ''}  {header}"))
    lines = iter(right)
    for start, ((scenario, units, rounds), group) in zip(left, groups.items(), strict=True):
        if len(groups) < len(body) and start is not left[0]:
            print()
        if not beside:
            print(printable(f"{scenario}: N = {units}, T = {rounds}"))
        for _ in group:
            print(f"{start if beside else ''}  {next(lines)}")


def _print_regrets(groups: Groups, tail: str) -> None:
    rows = [row for group in groups.values() for row in group]
    sizes = {(row["instances"], row["runs"]) for row in rows}
    counts = ["instances", "runs"] if len(sizes) > 1 else []
    names = ["policy", "mean", _INTERVAL, tail, _INTERVAL, *counts]
    _print_groups(
        groups, names, lambda group: _regret_cells(group, ("mean", tail), counts), {1, 3, 5, 6}
    )
    note = "\nRegret, lower is better"
    if not counts:
        instances, runs = sizes.pop()
        note += f"; each row is {count(runs, 'run')} on {count(instances, 'instance')}"
    print(note + ".")
    if tail == POOLED_TAIL:
        print(f"One run in twenty, over all instances, is worse than {tail}.")
    if instances := too_few_instances(rows):
        print(rough_quantile(instances))


def _metric_cells(rows: list[Row], metrics: Sequence[str]) -> list[list[str]]:
    """One scenario's numbers. Each metric has its own scale, and so its own decimals."""
    lines = [[row["label"]] for row in rows]
    for name in metrics:
        estimates = [Estimate.from_row(row, name) if row[f"{name}_runs"] else None for row in rows]
        decimals = sorted(estimate.decimals for estimate in estimates if estimate)
        for line, estimate in zip(lines, estimates, strict=True):
            line += estimate.texts(decimals[len(decimals) // 2]) if estimate else ("–", "")
    return lines


def _print_metrics(groups: Groups, metrics: Sequence[str]) -> None:
    rows = [row for group in groups.values() for row in group]
    if not (shown := [name for name in metrics if any(row[f"{name}_runs"] for row in rows)]):
        return
    for start in range(0, len(shown), _METRICS_IN_A_TABLE):
        some = shown[start : start + _METRICS_IN_A_TABLE]
        names = ["policy", *(text for name in some for text in (name, _INTERVAL))]
        print()
        _print_groups(groups, names, partial(_metric_cells, metrics=some), range(1, len(names), 2))
    print("\nThe mean of each metric.")
    if any((row[f"{name}_runs"] or 0) < row["runs"] for row in rows for name in shown):
        print("Not counted: runs that were stored without the metric, or with another version.")


def _print_verdicts(groups: Groups, is_old: bool) -> None:
    rows = [row for group in groups.values() for row in group]
    names = ["policy", *(text for name in SHARES for text in (name, _INTERVAL)), "decided_by"]
    print()
    if is_old:
        print(bold("Verdicts of the old method"))
    # A narrow terminal keeps only the interval of the power.
    whole = aligned_lines([names, *_verdict_cells(rows)], ())
    kept = range(len(names)) if fits(f"  {line}" for line in whole) else [0, 1, 2, 3, 5, 7]
    _print_groups(
        groups,
        [names[column] for column in kept],
        lambda group: [[line[column] for column in kept] for line in _verdict_cells(group)],
        {place for place, column in enumerate(kept) if column % 2},
    )
    alphas = " or ".join(f"{alpha:g}" for alpha in sorted({row["verdict_alpha"] for row in rows}))
    print(
        f"\nVerdicts at alpha = {alphas}. power is the share of runs that name a right winner,\n"
        "wrong that of a wrong one, and coverage that in which every interval held.\n"
        "Half of the runs have a winner after decided_by rounds (–: fewer ever do)."
    )
    if lacking := sum(row["runs"] - row["verdict_runs"] for row in rows):
        runs = count(lacking, "run")
        print(f"Not counted: {runs} that were stored without a verdict, or with an older one.")
    if is_old:
        print(textwrap.fill(OLD_VERDICTS, 79))


def summary_for_document(frame: pl.DataFrame) -> pl.DataFrame:
    """The columns that `print_summary` shows, as one table."""
    rows, labels = summary_rows(frame), distinct_labels(frame[key_columns(frame)].to_dicts())
    estimated = ["mean", ranking_statistic(rows)]
    estimated += [name for name in metrics_of(frame) if any(row[f"{name}_runs"] for row in rows)]
    # Verdicts of an old method would need a caution, for which a table has no place.
    judged = any(row["verdict_method"] == METHOD for row in rows)
    verdict = [*(name + end for name in SHARES for end in ENDS), "decided_by"] if judged else []
    names = [name + end for name in estimated for end in ENDS]
    table = [
        {"scenario": scenario, "N": row["N"], "T": row["T"], "policy": policy}
        | {name: row[name] for name in names}
        | {name: row[name] for name in verdict if row["verdict_method"] == METHOD}
        for row, (scenario, policy) in zip(rows, labels, strict=True)
    ]
    columns = ["scenario", "N", "T", "policy", *names, *verdict]
    return pl.DataFrame({name: [row.get(name) for row in table] for name in columns})


def print_summary(frame: pl.DataFrame) -> None:
    """Prints the mean and the bad case of regret and, where there are any, metrics and verdicts."""
    if frame.is_empty():
        print("No runs yet.")
        return
    groups: Groups = {}
    decided: dict[bool, Groups] = {}  # by whether the verdicts are old
    rows, labels = summary_rows(frame), distinct_labels(frame[key_columns(frame)].to_dicts())
    for row, (scenario, policy) in zip(rows, labels, strict=True):
        key = scenario, str(row["N"] or ""), str(row["T"] or "")
        row["label"] = policy
        groups.setdefault(key, []).append(row)
        if row.get("verdict_runs"):
            is_old = row["verdict_method"] != METHOD
            decided.setdefault(is_old, {}).setdefault(key, []).append(row)
    tables: dict[str, Groups] = {}
    for place, group in groups.items():
        tables.setdefault(ranking_statistic(group), {})[place] = group
    for number, (tail, table) in enumerate(tables.items()):
        if number:
            print()
        _print_regrets(table, tail)
    _print_metrics(groups, metrics_of(frame))
    for is_old in sorted(decided):
        _print_verdicts(decided[is_old], is_old)
    if any(row.get("version") == EARLIER for row in rows):
        print("An earlier version is no longer in its spec; `mabi drop --earlier` deletes it.")
