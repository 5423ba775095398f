"""All the guesses about one export, each tried on the files themselves."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mabi_dist.data.history import History, read_history
from mabi_dist.data.infer.history import guess_columns, guess_period, looks_cumulative
from mabi_dist.data.infer.places import guess_district, guess_ends, guess_position, guess_unit_id
from mabi_dist.data.infer.sample import Guesses, Sample
from mabi_dist.data.links import Links, read_links
from mabi_dist.data.sources import HistorySource, LinksSource, TableSource, UnitsSource
from mabi_dist.data.units import Units, read_units
from mabi_dist.errors import InputError

_OF_ANY_FILE = ("encoding", "decimal")


class Survey(NamedTuple):
    scenario: Guesses  # the keys `units`, `links` and `history` hold guesses of their own
    history: History
    links: Links | None


def survey(
    file: Path,
    units_file: Path | None,
    links_file: Path | None,
    ids: Sequence[str],
    time: str | None,
    value: str | None,
    options: dict[str, Any],
) -> Survey:
    """`ids`, `time` and `value` name the history's columns, and `options` are its other keys."""
    checked = HistorySource.model_validate({"file": file, "time": "", "every": "1d"} | options)
    options = checked.model_dump(include=set(options))
    keys = Guesses({"file": file} | options, dict.fromkeys(options, "As you gave it."))
    scenario = Guesses({"history": keys})
    sample = _sample(keys)
    guess_columns(sample, keys, ids, time, value)
    guess_period(sample, keys)

    def read(units: Units | None) -> History:
        def attempt() -> History:
            exclude = scenario.values.get("exclude", ())
            return read_history(HistorySource(**keys.values), units, exclude)

        return keys.settle(attempt, scenario)

    history = read(None)
    cumulative = looks_cumulative(history, keys.values.get("value"))
    if cumulative:
        reason = "The values hardly ever fall, so they are taken for running totals."
        keys.set("cumulative", True, reason)

    units = None
    if units_file is not None:
        shared = {key: options[key] for key in _OF_ANY_FILE if key in options}
        place = Guesses({"file": units_file} | shared)
        sample = _sample(place)
        guess_position(sample, place)
        units = _read_units(sample, place, scenario, history)
    elif "value" in keys.values or "time" not in keys.values:
        # Many exports repeat each unit's position on its rows. If that is no map, none is needed.
        place = Guesses(sample.source.model_dump(exclude_none=True))
        with suppress(InputError):
            if guess_position(sample, place, degrees_only=True):
                units = _read_units(sample, place, scenario, history)
    if units is not None or cumulative:
        keys.values.pop("missing", None)  # the rows that it was for may now be left out
        history = read(units)

    links = None
    if links_file is not None:
        pairs = scenario.values["links"] = Guesses({"file": links_file})
        guess_ends(_sample(pairs), pairs, history.units.ids)
        exclude = scenario.values.get("exclude", ())
        links = read_links(LinksSource(**pairs.values), history.units, exclude)
    return Survey(scenario, history, links)


def _sample(keys: Guesses) -> Sample:
    general = {key: keys.values[key] for key in TableSource.model_fields if key in keys.values}
    return Sample(TableSource(**general), keys.values.get("time_format"))


def _read_units(sample: Sample, keys: Guesses, scenario: Guesses, history: History) -> Units:
    guess_unit_id(sample, keys, scenario.values["history"], history.units.ids)
    guess_district(sample, keys)
    exclude = scenario.values.get("exclude", ())
    units = keys.settle(lambda: read_units(UnitsSource(**keys.values), exclude), scenario)
    scenario.values["units"] = keys
    return units
