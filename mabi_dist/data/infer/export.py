"""Infers the keys that read an export, and tries them on the files themselves."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from mabi_dist.data.history import History, read_history
from mabi_dist.data.infer.history import infer_columns, infer_frequency, looks_cumulative
from mabi_dist.data.infer.keys import GIVEN, Keys
from mabi_dist.data.infer.sample import Sample
from mabi_dist.data.infer.units import infer_district, infer_ends, infer_position, infer_unit_id
from mabi_dist.data.links import Links, read_links
from mabi_dist.data.sources import HistorySource, LinksSource, TableSource, UnitsSource
from mabi_dist.data.table import FixableError
from mabi_dist.data.units import Units, read_units
from mabi_dist.errors import InputError
from mabi_dist.text import option

Read = TypeVar("Read")

_OF_ANY_FILE = ("encoding", "decimal")
_OUTCOMES = {
    "missing": "They count as zero, which is wrong if the export has lost them.",
    "two_positions": "Each is put at the mean of its positions.",
}


class Export(NamedTuple):
    """A user's files, and what the user has said about them."""

    history: Path
    units: Path | None
    links: Path | None
    given: dict[str, Any]  # keys of the history, of which `id` is a list of columns


class InferredScenario(NamedTuple):
    """The keys that read an export, and what they read."""

    keys: dict[str, Keys]  # under "history", and perhaps under "units" and "links"
    exclude: list[str]
    history: History
    links: Links | None


def infer_scenario(export: Export) -> InferredScenario:
    options = dict(export.given)
    ids, value = options.pop("id", []), options.pop("value", None)
    if "time" in options and "time_columns" in options:
        raise InputError(f"Give either {option('time')} or {option('time_columns')}, not both.")
    time = [options.pop("time")] if "time" in options else options.pop("time_columns", [])
    time = [time] if isinstance(time, str) else time
    # The options are checked first, with stand-ins for the keys that are yet to be inferred.
    checked = HistorySource.checked({"file": export.history, "time": "", "every": "1d"} | options)
    options = checked.model_dump(mode="json", include=set(options))

    history_keys = Keys({"file": export.history} | options, dict.fromkeys(options, GIVEN))
    keys, exclude = {"history": history_keys}, list[str]()
    sample = _sample(history_keys)
    infer_columns(sample, history_keys, ids, time, value)
    infer_frequency(sample, history_keys)

    def read(units: Units | None) -> History:
        return _read_with_fixes(
            lambda source: _without_fixable_questions(
                HistorySource.checked(source), units, exclude
            ),
            history_keys,
            exclude,
        )

    def infer_units(sample: Sample, units_keys: Keys) -> Units:
        infer_unit_id(sample, units_keys, history_keys, history.units.ids)
        infer_district(sample, units_keys)
        units = _read_with_fixes(
            lambda source: read_units(UnitsSource.checked(source), exclude), units_keys, exclude
        )
        if checked.where and (unchosen := sorted(set(units.ids) - set(history.units.ids))):
            exclude.extend(unchosen)  # they would otherwise earn zeros
            units = read_units(UnitsSource.checked(units_keys.values), exclude)
        keys["units"] = units_keys
        return units

    history = read(None)
    cumulative = looks_cumulative(history, history_keys.values.get("value"))
    if cumulative:
        reason = "The values hardly ever fall, so they are taken for running totals."
        history_keys.set("cumulative", True, reason)

    units = None
    if export.units is not None:
        shared = {key: options[key] for key in _OF_ANY_FILE if key in options}
        units_keys = Keys({"file": export.units} | shared)
        sample = _sample(units_keys)
        infer_position(sample, units_keys)
        units = infer_units(sample, units_keys)
    elif "value" in history_keys.values or not {"time", "time_columns"} & set(history_keys.values):
        # Many exports repeat each unit's position on its rows. If that is no map, none is needed.
        units_keys = Keys(sample.source.model_dump(exclude_none=True))
        with suppress(InputError):
            if infer_position(sample, units_keys, degrees_only=True):
                units = infer_units(sample, units_keys)
    if units is not None or cumulative:
        if "missing" not in options:  # the rows that it was for may now be left out
            history_keys.values.pop("missing", None)
        history = read(units)
    settled = {key for key, value in options.items() if history_keys.values.get(key) == value}
    if time:
        settled.add("time")
    _ask_questions(history, history_keys, settled)

    links = None
    if export.links is not None:
        keys["links"] = Keys({"file": export.links})
        infer_ends(_sample(keys["links"]), keys["links"], history.units.ids)
        links = read_links(LinksSource.checked(keys["links"].values), history.units, exclude)
    return InferredScenario(keys, exclude, history, links)


def _without_fixable_questions(
    source: HistorySource, units: Units | None, exclude: list[str]
) -> History:
    history = read_history(source, units, exclude)
    for problem, hint, fix, _ in history.questions:
        if fix is not None:
            raise FixableError(f"{source.name}: {problem} {hint}", problem, fix)
    return history


def _ask_questions(history: History, keys: Keys, settled: set[str]) -> None:
    """Refuses to write a spec on a guess, unless it is about a key that the user has `settled`."""
    source = HistorySource.checked(keys.values)
    for problem, hint, _, key in history.questions:
        if key in settled:
            continue
        if key == "time" and source.time_columns:
            key = "time_columns"
        if key is not None:
            given = (
                ",".join(source.time_columns or ()) if key == "time_columns" else keys.values[key]
            )
            hint += f" To write the spec all the same, give {option(key, given)}."
        raise InputError(f"{source.name}: {problem} {hint}")


def _sample(keys: Keys) -> Sample:
    general = {key: keys.values[key] for key in TableSource.model_fields if key in keys.values}
    time_format, where = keys.values.get("time_format"), keys.values.get("where", {})
    return Sample(TableSource.checked(general), time_format, where)


def _read_with_fixes(
    read: Callable[[dict[str, Any]], Read], keys: Keys, exclude: list[str]
) -> Read:
    """Reads a file, and adds each fix that a refusal advises, until the file is accepted."""
    while True:
        try:
            return read(keys.values)
        except FixableError as error:
            key, value = error.fix
            if key == "exclude":
                exclude.extend(value)
            elif key == "where":
                reason = "The other rows are totals of these."
                keys.set(key, keys.values.get(key, {}) | value, reason)
            else:
                outcome = _OUTCOMES.get(key, "They are left out.")
                keys.set(key, value, f"Found {error.problem} {outcome}")
