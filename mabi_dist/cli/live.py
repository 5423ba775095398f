"""`mabi live`: a policy in a real experiment, round by round."""

import logging
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import mabi_dist
from mabi_dist.cli.tables import Format, print_frame, printable

log = logging.getLogger(__name__)

_FILE, _COLUMNS = "Reading the file", "Columns, if they are not those that the spec named"
_NOT_THE_EFFECT = (
    "The estimates only steer the learner. They are biased, and their difference is not the "
    "effect.\nFor the lift and its interval, run `mabi live verdict`."
)
StateArgument = Annotated[Path, typer.Argument(help="The file that `mabi live init` made.")]
PrintAs = Annotated[Format, typer.Option(help="csv and json are at full precision.")]
Date = Annotated[
    str | None,
    typer.Option("--date", metavar="DATE", help="A day or a time in the round, for its number."),
]
Sheet = Annotated[
    str | None, typer.Option(help="If several have the columns.", rich_help_panel=_FILE)
]
Encoding = Annotated[str | None, typer.Option(help="Such as windows-1250.", rich_help_panel=_FILE)]
Separator = Annotated[
    str | None, typer.Option(help="One character, or tab.", rich_help_panel=_FILE)
]
DecimalMark = Annotated[
    str | None, typer.Option(help="point or comma: settles 1,234.", rich_help_panel=_FILE)
]

app = typer.Typer(
    name="live",
    no_args_is_help=True,
    help="Run a policy in a real experiment: init once, then assign and observe each round.",
)


def _column(help: str) -> Any:
    return typer.Option(metavar="COLUMN", help=help, rich_help_panel=_COLUMNS)


def _print_text(text: object) -> None:
    print(*map(printable, str(text).splitlines()), sep="\n")


def _options(context: typer.Context, *arguments: str) -> dict[str, Any]:
    """A command's options, which are named as the keyword arguments of its method are."""
    return {name: value for name, value in context.params.items() if name not in arguments}


def _file(path: Path) -> Path:
    return Path("/dev/stdin") if str(path) == "-" else path


@app.command()
def init(
    context: typer.Context,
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
    start: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="When round 0 begins. The default is just after the history."
        ),
    ] = None,
) -> None:
    """Start an experiment. Its state file needs neither the spec nor the data afterwards.

    Example: mabi live init tuning/best.yaml --state trial.mabi --seed 7
    """
    _print_text(mabi_dist.Experiment.create(spec, state, **_options(context, "spec", "state")))


@app.command()
def assign(
    state: StateArgument,
    round: Annotated[
        int | None, typer.Option(help="The default is the earliest round without rewards.")
    ] = None,
    date: Date = None,
    format: PrintAs = Format.csv,
) -> None:
    """Print each unit's arm for a round. Asking again gives the same answer.

    Example: mabi live assign trial.mabi --date 2025-09-29 > arms.csv
    """
    print_frame(mabi_dist.Experiment(state).assign(round, date=date), format)


@app.command()
def observe(
    context: typer.Context,
    state: StateArgument,
    rewards: Annotated[
        Path,
        typer.Argument(help="A file like the history, or of id and reward. - is standard input."),
    ],
    round: Annotated[
        int | None, typer.Option(help="The round that they belong to, if the file does not say.")
    ] = None,
    date: Date = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Correct a round that was observed or skipped.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Refuse an export that looks wrong.")
    ] = False,
    missing: Annotated[
        Literal["error", "zero"] | None, typer.Option(help="What no row, or an empty cell, means.")
    ] = None,
    unknown_ids: Annotated[
        Literal["error", "drop"] | None, typer.Option(help="What to do with rows of other units.")
    ] = None,
    clip: Annotated[
        bool, typer.Option("--clip", help="Show the policy the nearest bound for a reward past it.")
    ] = False,
    id: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="The units' ids. Repeat it for an id of several columns.",
            rich_help_panel=_FILE,
        ),
    ] = None,
    reward: Annotated[
        str | None,
        typer.Option(
            "--reward", "--value", metavar="COLUMN", help="What they earned.", rich_help_panel=_FILE
        ),
    ] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: DecimalMark = None,
    date_order: Annotated[
        str | None, typer.Option(help="dmy, mdy or ymd: settles 01/02/2025.", rich_help_panel=_FILE)
    ] = None,
    time_format: Annotated[
        str | None, typer.Option(help="The times' pattern, as in a history.", rich_help_panel=_FILE)
    ] = None,
) -> None:
    """Record the rewards of assigned rounds. If any are refused, nothing changes.

    Example: mabi live observe trial.mabi monday.csv --strict
    """
    mabi_dist.Experiment(state).observe(_file(rewards), **_options(context, "state", "rewards"))


@app.command()
def skip(
    state: StateArgument,
    round: Annotated[int | None, typer.Option(help="The round to close.")] = None,
    date: Date = None,
) -> None:
    """Close a round that has no usable rewards. It teaches nothing, and does not count.

    Example: mabi live skip trial.mabi --round 3
    """
    mabi_dist.Experiment(state).skip(round, date=date)


@app.command()
def units(
    context: typer.Context,
    state: StateArgument,
    file: Annotated[Path, typer.Argument(help="All the units, both old and new.")],
    links: Annotated[
        Path | None, typer.Option(metavar="FILE", help="All their links, if these have changed.")
    ] = None,
    id: Annotated[
        list[str] | None, _column("The units' ids. Repeat it for an id of several columns.")
    ] = None,
    x: Annotated[str | None, _column("The position from west to east.")] = None,
    y: Annotated[str | None, _column("The position from south to north.")] = None,
    lat: Annotated[str | None, _column("The latitude, in degrees.")] = None,
    lon: Annotated[str | None, _column("The longitude, in degrees.")] = None,
    district: Annotated[str | None, _column("The district's label.")] = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    separator: Separator = None,
    decimal: DecimalMark = None,
) -> None:
    """Let units join and leave, from the first period that is not yet assigned.

    Example: mabi live units trial.mabi zones.csv
    """
    mabi_dist.Experiment(state).units(_file(file), **_options(context, "state", "file"))


@app.command()
def verdict(
    context: typer.Context,
    state: StateArgument,
    alpha: Annotated[
        float | None,
        typer.Option(help="The chance that an interval ever misses: the spec's, or 0.05."),
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(metavar="M", help="A column of `also`, or a ratio such as orders/visits."),
    ] = None,
    per: Annotated[
        str | None,
        typer.Option(metavar="M", help="A cost: gives what is added for each added unit of it."),
    ] = None,
    r: Annotated[
        float | None, typer.Option("--r", help="Read the log with a wider ball, to see spillover.")
    ] = None,
    burn_in: Annotated[
        int | None, typer.Option(help="Read the log with a longer burn-in, to see carry-over.")
    ] = None,
    format: PrintAs = Format.table,
) -> None:
    """Print each arm's lift with its interval, and whether to stop. Look as often as you like.

    Example: mabi live verdict trial.mabi
    """
    experiment, options = mabi_dist.Experiment(state), _options(context, "state", "format")
    print_frame(experiment.verdict(**options), format)
    conclusion = experiment.conclusion(**options)
    if format == Format.table:
        _print_text(f"\n{conclusion}")
    else:
        log.info("%s", conclusion)


@app.command()
def show(
    state: StateArgument,
    by: Annotated[
        Literal["arm", "round", "unit", "status", "replaced"],
        typer.Option(help="All but arm print the log. status shows late and skipped rounds."),
    ] = "arm",
    format: PrintAs = Format.table,
) -> None:
    """Print what steers the learner, or the log. For the effect, use `mabi live verdict`.

    Example: mabi live show trial.mabi --by unit --format csv > log.csv
    """
    experiment = mabi_dist.Experiment(state)
    if by == "arm" and format == Format.table:
        _print_text(experiment)
        print()
    print_frame(experiment.show(by=by), format)
    if by in ("arm", "round") and format == Format.table:
        print(f"\n{_NOT_THE_EFFECT}")
    elif by in ("arm", "round"):
        log.info("%s", _NOT_THE_EFFECT.replace("\n", " "))
