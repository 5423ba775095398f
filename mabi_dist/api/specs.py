"""Writing and checking a spec: `init`, `example` and `check`."""

import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.spec import Overrides, SpecSource, lint, load_spec
from mabi_dist.spec.description import Description, describe
from mabi_dist.tuning.plan import check_tuning, plan_warnings

log = logging.getLogger(__name__)


# The readers advise keys of a spec, and there is no spec yet to put them in.
_AS_OPTION = re.compile(
    r"`(every|date_order|time_format|decimal|encoding|separator|sheet)(?::( [^`]+))?`"
)


def _examples() -> Path:
    """A wheel holds them inside the package, a checkout beside it."""
    package = Path(__file__).parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parent / "sweeps"


def init(
    path: str | os.PathLike[str] | None = None,
    *,
    examples: bool = False,
    history: str | os.PathLike[str] | None = None,
    units: str | os.PathLike[str] | None = None,
    links: str | os.PathLike[str] | None = None,
    id: str | Sequence[str] | None = None,
    time: str | None = None,
    value: str | None = None,
    every: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
) -> Path:
    """Writes a commented spec, and returns its path. It overwrites nothing.

    With `history`, the spec compares a plain split, a switchback and adaptive policies on that
    export, and runs as it stands. What cannot be told from the file raises an `InputError` that
    asks for it. Without `history`, the spec is a starter on made-up markets.

    Args:
        path: Where to write. The default is sweep.yaml, or sweeps with `examples`.
        examples: Write a folder of every example sweep instead.
        history: A table of what each unit earned and when, long or wide.
        units: A table of the units' positions or districts.
        links: A table of the units that are next to each other, as pairs or square.
        id: The history's column that names the unit, or several that do so together.
        time: Its column of dates, or of the numbers of periods.
        value: Its column of what was earned.
        every: The length of a round, such as "1d". The default is the file's own step.
        date_order: "dmy", "mdy" or "ymd", where the dates leave that open.
        time_format: A pattern such as "%d.%m.%Y", or "unix" or "excel".
        decimal: "point" or "comma", where the numbers leave that open.
        encoding: The files' code page, if they are not Unicode or Windows-1252.
        separator: The character between the history's cells, if it is not a usual one.
        sheet: The history's sheet, if its workbook has several tables.

    Example:
        >>> print(mabi_dist.init("first.yaml"))
        first.yaml
        >>> print(mabi_dist.check(mabi_dist.init("town.yaml", history="sales.csv")))
        town: 1 scenario, 4,000 runs. It is valid.
        ...
    """
    target = Path(path if path is not None else "sweeps" if examples else "sweep.yaml")
    if target.is_dir() and not examples:
        target /= "sweep.yaml"
    keys = {"every": every, "date_order": date_order, "time_format": time_format}
    keys |= {"decimal": decimal, "encoding": encoding, "separator": separator, "sheet": sheet}
    options = {key: given for key, given in keys.items() if given is not None}
    ids = [id] if isinstance(id, str) else list(id or ())
    if history is None and (
        options or ids or any(x is not None for x in (units, links, time, value))
    ):
        raise InputError("Those options describe an export. Name its file with --history.")
    if history is not None and examples:
        raise InputError("Give either --history or --examples, not both.")

    source = _examples()
    files = [*source.glob("*.yaml"), *source.glob("plugins/*.py")] if examples else []
    copies = {target / file.relative_to(source): file for file in files}
    for copy in copies or [target]:
        if os.path.lexists(copy):
            raise InputError(f"{copy} exists already. Name another place.")
    if history is None:
        copies = copies or {target: source / "starter.yaml"}
        contents = {copy: file.read_bytes() for copy, file in copies.items()}
    else:
        tables = [None if file is None else Path(file) for file in (units, links)]
        text = _draft(target, Path(history), tables, ids, time, value, options)
        contents = {target: text.encode()}
    try:
        for copy, content in contents.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None
    return target


def _draft(
    target: Path,
    history: Path,
    tables: list[Path | None],
    ids: list[str],
    time: str | None,
    value: str | None,
    options: dict[str, str],
) -> str:
    from pydantic import ValidationError

    from mabi_dist.data.infer.export import survey
    from mabi_dist.spec import load_spec
    from mabi_dist.spec.document import parse
    from mabi_dist.spec.files import with_absolute_paths
    from mabi_dist.spec.template import draft

    try:
        text = draft(survey(history, tables[0], tables[1], ids, time, value, options), target)
    except ValidationError as errors:
        error = errors.errors()[0]
        option = "".join(f"--{key}: ".replace("_", "-") for key in error["loc"][:1])
        raise InputError(option + error["msg"].removeprefix("Value error, ")) from None
    except InputError as error:
        message = _AS_OPTION.sub(lambda m: f"`--{m[1].replace('_', '-')}{m[2] or ''}`", str(error))
        raise InputError(message) from None
    # Reading it back shows that it runs, and gives the warnings of whatever it fills in or drops.
    spec = parse(text, str(target))
    folder = target.parent.resolve()
    scenario = with_absolute_paths(spec["scenarios"][0], folder)
    for key in {"units", "links", "history"} & set(scenario):
        scenario[key]["file"] = os.path.normpath(scenario[key]["file"])  # its folder may be new
    load_spec(spec | {"scenarios": [scenario]})
    return text


_ZONES, _DAYS = 400, 56
_FIRST_DAY = np.datetime64("2025-03-03")  # a Monday
_WEEK = np.array([0.85, 0.85, 0.9, 1.0, 1.3, 1.25, 0.85])


def example(folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Writes the tutorial's zones.csv and sales.csv, and returns their paths.

    Args:
        folder: Where to put them. It is made if need be, and no file in it is replaced.

    Example:
        >>> [file.name for file in mabi_dist.example("town")]
        ['zones.csv', 'sales.csv']
    """
    folder = Path(folder)
    zones_file, sales_file = files = [folder / "zones.csv", folder / "sales.csv"]
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists, and is never overwritten. Name another folder.")

    rng = np.random.default_rng(0)
    ids = np.array([f"Z{number:03}" for number in range(_ZONES)])
    offset = rng.uniform(-1, 1, (_ZONES, 2))
    lat, lon = ((45.0, 10.0) + offset * (0.09, 0.127)).round(5).T  # 20 km each way
    # Zones are busier near the centre, and all of them share the weekday and the weather.
    size = 30 * np.exp(-1.5 * np.hypot(*offset.T)) * rng.lognormal(0, 0.5, _ZONES)
    demand = np.resize(_WEEK, _DAYS) * rng.lognormal(0, 0.1, _DAYS)
    orders = rng.poisson(np.outer(demand, size))
    day, zone = orders.nonzero()  # as in a real export, a day without orders has no row
    sales = rng.gamma(8 * orders[day, zone], 2.5).round(2)

    folder.mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"zone": ids, "lat": lat, "lon": lon}).write_csv(zones_file)
    pl.DataFrame({"zone": ids[zone], "day": _FIRST_DAY + day, "sales": sales}).write_csv(sales_file)
    return files


def check(spec: SpecSource, *, overrides: Overrides | None = None) -> Description:
    """Validates a spec and its files, and describes what they hold. Raises `InputError`.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Example:
        >>> print(mabi_dist.check("sweeps/quick.yaml"))
        quick: 3 scenarios, 36,000 runs. It is valid.
        ...
    """
    loaded = load_spec(spec, overrides)
    if loaded.tune is not None:
        for warning in plan_warnings(check_tuning(loaded)):
            log.warning("%s", warning)
    lint.warn(loaded.jobs, baseline=loaded.tune is not None)
    return describe(loaded)
