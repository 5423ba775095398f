"""`mabi live`: a policy in a real experiment, round by round."""

import logging
from pathlib import Path
from typing import Annotated, Literal

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame, printable

log = logging.getLogger(__name__)

_FILE = "Reading the file"
StateArgument = Annotated[Path, typer.Argument(help="The file that `mabi live init` made.")]


def register(app: typer.Typer) -> None:
    live = typer.Typer(
        no_args_is_help=True,
        help="Run a policy in a real experiment: init once, then assign and observe each round.",
    )
    for command in (init, assign, observe, show):
        live.command()(command)
    app.add_typer(live, name="live")


def _describe(experiment: object) -> None:
    print(*map(printable, str(experiment).splitlines()), sep="\n")


def init(
    spec: Annotated[Path, typer.Argument(help="A spec, or the best.yaml of `mabi tune`.")],
    state: Annotated[Path, typer.Option(metavar="FILE", help="A new file for the experiment.")],
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if the spec has several.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="The default is `tuned`, or the only one.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Give each experiment its own.")] = 0,
    instance: Annotated[
        int, typer.Option(help="The simulated instance whose bounds and draws are used.")
    ] = 0,
    bounds: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="A unit's least and greatest reward in a round."),
    ] = None,
) -> None:
    """Start an experiment. Its state file needs neither the spec nor the data afterwards.

    Example: mabi live init tuning/best.yaml --state trial.mabi --seed 7
    """
    experiment = mabi_dist.Experiment.create(
        spec, state, scenario=scenario, policy=policy, seed=seed, instance=instance, bounds=bounds
    )
    _describe(experiment)


def assign(
    state: StateArgument,
    format: Annotated[Format, typer.Option(help="How to print it.")] = Format.csv,
) -> None:
    """Print each unit's arm for the current round. Asking again gives the same answer.

    Example: mabi live assign trial.mabi > arms.csv
    """
    print_frame(mabi_dist.Experiment(state).assign(), format)


def observe(
    state: StateArgument,
    rewards: Annotated[
        Path, typer.Argument(help="CSV, TSV, Parquet or xlsx, a row per unit. - is standard input.")
    ],
    round: Annotated[
        int | None, typer.Option(help="Refuse unless this is the current round.")
    ] = None,
    missing: Annotated[
        Literal["error", "zero"], typer.Option(help="What a unit without a row means.")
    ] = "error",
    clip: Annotated[
        bool, typer.Option("--clip", help="Count a reward past the bounds as the nearest bound.")
    ] = False,
    id: Annotated[
        str, typer.Option(metavar="COLUMN", help="The units' ids.", rich_help_panel=_FILE)
    ] = "id",
    reward: Annotated[
        str, typer.Option(metavar="COLUMN", help="What they earned.", rich_help_panel=_FILE)
    ] = "reward",
    sheet: Annotated[
        str | None, typer.Option(help="If several have the columns.", rich_help_panel=_FILE)
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="Such as windows-1250.", rich_help_panel=_FILE)
    ] = None,
    separator: Annotated[
        str | None, typer.Option(help="One character, or tab.", rich_help_panel=_FILE)
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="point or comma: settles 1,234.", rich_help_panel=_FILE)
    ] = None,
) -> None:
    """Learn from the assigned round's rewards. If they are refused, nothing changes.

    Example: mabi live observe trial.mabi monday.csv --id zone --reward sales --round 0
    """
    t = mabi_dist.Experiment(state).observe(
        "/dev/stdin" if str(rewards) == "-" else rewards,
        round=round,
        missing=missing,
        clip=clip,
        id=id,
        reward=reward,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
    )
    log.info("Round %d is recorded. Next: assign round %d.", t, t + 1)


def show(
    state: StateArgument,
    by: Annotated[
        Literal["arm", "round", "unit"],
        typer.Option(help="round and unit print the log, with its propensities."),
    ] = "arm",
    format: Annotated[
        Format, typer.Option(help="csv and json are at full precision.")
    ] = Format.table,
) -> None:
    """Print the arms' probabilities and estimates, or the log. Never changes the state.

    Example: mabi live show trial.mabi --by unit --format csv > log.csv
    """
    experiment = mabi_dist.Experiment(state)
    if by == "arm" and format == Format.table:
        _describe(experiment)
        print()
    print_frame(experiment.show(by=by), format)
