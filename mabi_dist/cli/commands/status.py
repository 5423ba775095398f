"""`mabi status`: done, missing and failed runs."""

from pathlib import Path
from typing import Annotated

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame, printable
from mabi_dist.errors import quoted

_MOST_FAILURES = 10


def register(app: typer.Typer) -> None:
    @app.command()
    def status(
        store: Annotated[Path, typer.Argument(help="The folder that `mabi run` fills.")],
        format: Annotated[
            Format, typer.Option(help="csv and json hold the counts alone, with the ids.")
        ] = Format.table,
    ) -> None:
        """Show how many runs are done, missing and failed. Works during a run."""
        found = mabi_dist.status(store)
        if format != Format.table:
            print_frame(found.entries, format)
            return
        print_frame(found.entries.drop("scenario_id", "policy_id"))
        print(f"\n{found.done:,} runs done, {found.missing:,} missing, {found.failed:,} failed.")
        for sweep in found.sweeps.iter_rows(named=True):
            source = f" from {sweep['spec_path']}" if sweep["spec_path"] else ""
            print(printable(f"Sweep {quoted(sweep['name'])}{source}, first run {sweep['time']}."))
        for failure in found.failures.head(_MOST_FAILURES).iter_rows(named=True):
            text = (
                "\nFailed: {scenario}, {policy}, instances {instances}, seeds {seeds}\n"
                "{message}\n{traceback}\nTo reproduce: {command}"
            ).format_map(failure | {"traceback": failure["traceback"].rstrip()})
            print(*map(printable, text.split("\n")), sep="\n")
        if (more := found.failures.height - _MOST_FAILURES) > 0:
            print(printable(f"\n{more:,} more failures are in {store / 'failures'}."))
