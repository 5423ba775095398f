"""The commands that read and maintain a store: `query`, `status`, `merge`, `compact` and `drop`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame, printable, printable_lines
from mabi_dist.job_columns import Phase
from mabi_dist.text import count, quoted

if TYPE_CHECKING:
    import polars as pl

app = typer.Typer()

_MOST_FAILURES = 10


@app.command()
def query(
    store: Annotated[str, typer.Argument(help="The folder or URL that `mabi run` filled.")],
    sql: Annotated[
        str | None,
        typer.Argument(help="A SELECT on runs, quantiles, summary, curves, trials and tails."),
    ] = None,
    format: Annotated[
        Format, typer.Option(help="csv and json hold every column, at full precision.")
    ] = Format.table,
) -> None:
    """Print a store's summary, or the result of a SELECT. Never changes the store.

    Example: mabi query results "SELECT scenario, policy, T, q99 FROM summary"
    """
    frame = mabi_dist.query(store, sql)
    if sql is None and format == Format.table:
        from mabi_dist.store import locate, tails

        _print_main_rows(frame)
        if rows := tails.read_table(locate(store)).height:
            print(f"The table `tails` has {count(rows, 'row')} from `mabi tail`.")
    elif sql is None and format.is_markup:
        from mabi_dist.cli.summary import summary_for_document

        print_frame(summary_for_document(_main_rows(frame)), format)
    else:
        print_frame(frame, format)


@app.command()
def status(
    store: Annotated[str, typer.Argument(help="The folder or URL that `mabi run` fills.")],
    format: Annotated[
        Format, typer.Option(help="Any but table holds the counts alone, with the ids.")
    ] = Format.table,
) -> None:
    """Show how many runs are done, missing and failed. Works during a run."""
    found = mabi_dist.status(store)
    if format != Format.table:
        print_frame(found.entries, format)
        return
    print_frame(found.entries.drop("scenario_id", "policy_id"))
    print(f"\n{found.done:,} runs done, {found.missing:,} missing, {found.failed:,} failed.")
    if found.shards and found.missing:
        held = ", ".join(f"{number}/{total}" for number, total in found.shards)
        print(f"Shards here: {held}. The runs of any other count as missing until `mabi merge`.")
    for sweep in found.sweeps.iter_rows(named=True):
        source = f" from {sweep['spec_path']}" if sweep["spec_path"] else ""
        print(printable(f"Sweep {quoted(sweep['name'])}{source}, first run {sweep['time']}."))
    _print_failures(found.failures, store)


@app.command()
def merge(
    stores: Annotated[list[str], typer.Argument(help="The stores to copy from.")],
    into: Annotated[str, typer.Option(help="The store to copy into; made if need be.")],
) -> None:
    """Join stores, keeping each run once.

    Two different values for one run are an error, and then nothing is copied.
    """
    print(printable(f"Added {mabi_dist.merge(stores, into=into):,} runs to {into}."))


@app.command()
def compact(store: Annotated[str, typer.Argument(help="The store to tidy.")]) -> None:
    """Join a store's small files, as before copying it. No result changes.

    `mabi run` does this by itself whenever there are many.
    """
    fewer = mabi_dist.compact(store)
    print(f"The store has {fewer:,} fewer files." if fewer else "Nothing to compact.")


@app.command()
def drop(
    store: Annotated[str, typer.Argument(help="The store to delete from.")],
    earlier: Annotated[
        bool, typer.Option("--earlier", help="What a spec file had before it was edited.")
    ] = False,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A scenario. May be repeated.")
    ] = None,
    policy: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A policy. May be repeated.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would go, and delete nothing.")
    ] = False,
    format: Annotated[Format, typer.Option(help="Any but table adds the ids.")] = Format.table,
) -> None:
    """Delete the runs that meet every condition given.

    If it is stopped, nothing else is lost, and the same command finishes the work.

    Example: mabi drop results --earlier
    """
    jobs = mabi_dist.drop(store, earlier=earlier, scenario=scenario, policy=policy, dry_run=dry_run)
    if format != Format.table:
        print_frame(jobs, format)
    elif jobs.height:
        print_frame(jobs.select("scenario", "policy", "runs"))
    note = f"{'Would drop' if dry_run else 'Dropped'} {count(int(jobs['runs'].sum()), 'run')}."
    if jobs["kept"].any():
        note += " Runs that also have another name stay under that one."
    print(note, file=sys.stdout if format == Format.table else sys.stderr)


def _main_rows(summary: "pl.DataFrame") -> "pl.DataFrame":
    """The sweeps' and held-out rows, which a study's hundred trials would bury.

    A store without any shows its power analyses, or else all that it has.
    """
    shown = summary.filter(summary["phase"].fill_null(Phase.HELD_OUT.value) == Phase.HELD_OUT.value)
    if shown.is_empty():
        shown = summary.filter(phase=Phase.POWER.value)
    return summary if shown.is_empty() else shown


def _print_main_rows(summary: "pl.DataFrame") -> None:
    from mabi_dist.cli.summary import print_summary

    print_summary(shown := _main_rows(summary))
    if hidden := summary.height - shown.height:
        print(f"Not shown: {count(hidden, 'row')} of trials, stress checks and power analyses.")
        print("They are in --format csv, and in the table `summary`, by `phase`.")


def _print_failures(failures: "pl.DataFrame", store: str) -> None:
    from mabi_dist.store import locate

    for failure in failures.head(_MOST_FAILURES).iter_rows(named=True):
        text = (
            "\nFailed: {scenario}, {policy}, instances {instances}, seeds {seeds}\n"
            "{message}\n{traceback}\nTo reproduce: {command}"
        ).format_map(failure | {"traceback": failure["traceback"].rstrip()})
        print(printable_lines(text))
    if (more := failures.height - _MOST_FAILURES) > 0:
        print("\n" + printable(f"{more:,} more failures are in {locate(store) / 'failures'}."))
