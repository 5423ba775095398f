"""Writing and checking a spec: `init`, `example` and `check`."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mabi_dist.errors import InputError
from mabi_dist.spec import Overrides, SpecSource, lint, load_spec
from mabi_dist.spec.description import Description, describe
from mabi_dist.spec.paths import refuse_bucket
from mabi_dist.text import option

log = logging.getLogger(__name__)


def init(
    path: str | os.PathLike[str] | None = None,
    *,
    examples: bool = False,
    history: str | os.PathLike[str] | None = None,
    units: str | os.PathLike[str] | None = None,
    links: str | os.PathLike[str] | None = None,
    id: str | Sequence[str] | None = None,
    time: str | None = None,
    time_columns: Sequence[str] | None = None,
    value: str | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    every: str | None = None,
    missing: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    sheet: str | None = None,
) -> Path:
    """Writes a commented spec, and returns its path. It overwrites nothing.

    With `history`, the spec compares plain splits that draw more or less often, fixed groups, a
    switchback and adaptive policies on that export, and runs as it stands. Those with too few draws
    for a sound verdict are commented out. What cannot be told from the file raises an `InputError`
    that asks for it. Without `history`, the spec is a starter on made-up markets.

    Args:
        path: Where to write. The default is sweep.yaml, or sweeps with `examples`.
        examples: Write a folder of every example sweep instead.
        history: A table of what each unit earned and when, long or wide.
        units: A table of the units' positions or districts.
        links: A table of the units that are next to each other, as pairs or square.
        id: The history's column that names the unit, or several that do so together.
        time: Its column of dates, or of the numbers of periods.
        time_columns: In place of `time`, several columns, such as ["year", "week"].
        value: Its column of what was earned.
        where: The rows to use, by their values in some columns: {"channel": ["web", "shop"]}.
        every: The length of a round, such as "1d". The default is the file's own step.
        missing: "zero", if absent rows are zeros although they do not look it.
        date_order: "dmy", "mdy" or "ymd", where the dates leave that open.
        time_format: A pattern such as "%d.%m.%Y", or "unix" or "excel".
        decimal: "point" or "comma", where the numbers leave that open.
        encoding: The files' code page, if they are not Unicode or Windows-1252.
        separator: The character between the history's cells, if it is not a usual one.
        sheet: The history's sheet, if its workbook has several tables.

    Examples:
        >>> print(mabi_dist.init("first.yaml"))
        first.yaml
        >>> print(mabi_dist.check(mabi_dist.init("town.yaml", history="sales.csv")))
        town: 1 scenario, 6,000 runs. It is valid.
        ...
    """
    target = Path(path if path is not None else "sweeps" if examples else "sweep.yaml")
    refuse_bucket(target)
    if target.is_dir() and not examples:
        target /= "sweep.yaml"
    ids = [id] if isinstance(id, str) else list(id or ())
    keys: dict[str, object] = {"id": ids or None, "time": time, "value": value, "every": every}
    keys |= {"time_columns": time_columns or None, "where": dict(where) if where else None}
    keys |= {"missing": missing}
    keys |= {"date_order": date_order, "time_format": time_format, "decimal": decimal}
    keys |= {"encoding": encoding, "separator": separator, "sheet": sheet}
    given = {key: each for key, each in keys.items() if each is not None}

    if history is None:
        if given or units is not None or links is not None:
            hint = f"Name its file with {option('history')}."
            raise InputError(f"Those options describe an export. {hint}")
        contents = _example_specs(target, examples)
        _refuse_existing(contents)
    elif examples:
        raise InputError(f"Give either {option('history')} or {option('examples')}, not both.")
    else:
        from mabi_dist.data.infer.export import Export
        from mabi_dist.spec.template import spec_for

        _refuse_existing([target])
        units, links = (None if file is None else Path(file) for file in (units, links))
        contents = {target: spec_for(Export(Path(history), units, links, given), target).encode()}

    try:
        for file, content in contents.items():
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None
    return target


def _example_specs(target: Path, all_of_them: bool) -> dict[Path, bytes]:
    """The contents of the starter, or of every example, by where each is to be written."""
    # A wheel holds them inside the package, and a checkout beside it.
    package = Path(__file__).parents[1]
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "sweeps"
    if not all_of_them:
        return {target: (folder / "starter.yaml").read_bytes()}
    files = [*folder.glob("*.yaml"), *folder.glob("plugins/*.py")]
    return {target / file.relative_to(folder): file.read_bytes() for file in files}


def _refuse_existing(files: Iterable[Path]) -> None:
    for file in files:
        if os.path.lexists(file):
            raise InputError(f"{file} exists already. Name another place.")


def example(folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Writes the tutorial's zones.csv and sales.csv, and returns their paths.

    Args:
        folder: Where to put them. It is made if need be, and no file in it is replaced.

    Examples:
        >>> [file.name for file in mabi_dist.example("town")]
        ['zones.csv', 'sales.csv']
    """
    from mabi_dist.data.example import example_tables

    refuse_bucket(folder)
    tables = {Path(folder, name): table for name, table in example_tables().items()}
    for file in tables:
        if file.exists():
            raise InputError(f"{file} exists, and is never overwritten. Name another folder.")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for file, table in tables.items():
        table.write_csv(file)
    return list(tables)


def check(spec: SpecSource, *, overrides: Overrides | None = None) -> Description:
    """Validates a spec and its files, and describes what they hold. Raises `InputError`.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict, as for `run`.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Examples:
        >>> print(mabi_dist.check("sweeps/quick.yaml"))
        quick: 3 scenarios, 36,000 runs. It is valid.
        ...
    """
    loaded = load_spec(spec, overrides)
    if loaded.tune is not None:
        from mabi_dist.tuning.block import check_tuning, config_warnings

        for warning in config_warnings(check_tuning(loaded)):
            log.warning("%s", warning)
    lint.warn(loaded.jobs, baseline=loaded.tune is not None)
    return describe(loaded)
