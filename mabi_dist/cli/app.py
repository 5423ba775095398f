"""The `mabi` command: its sub-commands, its log and its exit statuses."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated

import typer

from mabi_dist import __version__
from mabi_dist.cli import live, results, specs, stores, sweeps, tail, tune
from mabi_dist.cli.help import GroupedCommands
from mabi_dist.errors import InputError, MabiError
from mabi_dist.text import ON_COMMAND_LINE

app = typer.Typer(
    name="mabi",
    cls=GroupedCommands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _topic in (specs, sweeps, tail, tune, results, stores, live):
    app.add_typer(_topic.app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mabi-dist {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate, tune and run multi-armed bandits with interference."""


class _Log(logging.Handler):
    """Looks up standard error on every line, because the progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr)


def main() -> None:
    ON_COMMAND_LINE.set(True)
    log = logging.getLogger("mabi_dist")
    log.addHandler(_Log())
    log.setLevel(logging.INFO)
    log.propagate = False
    # Collecting again and again among the libraries' objects, as they are imported and on the way
    # out, would take longer than a small sweep.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        try:
            app(prog_name="mabi")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more on exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (MabiError, OSError) as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
