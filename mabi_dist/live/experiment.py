"""A live experiment: the simulator's policy, with rewards from the real world."""

import datetime
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Self

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.live import (
    answers,
    observing,
    readers,
    steps,
    summary,
    tables,
    unit_changes,
    verdict,
)
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.from_spec import read_setup
from mabi_dist.live.question import PLANNED, Question
from mabi_dist.live.readers import FileOptions, RewardSource
from mabi_dist.live.replay import Replay, open_replay
from mabi_dist.live.rewards import ObserveOptions
from mabi_dist.live.run import LiveRun
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record, Records, refuse_to_replace, transaction
from mabi_dist.live.which_rounds import round_meant
from mabi_dist.spec import SpecSource
from mabi_dist.text import option

log = logging.getLogger(__name__)


class Experiment:
    """A live experiment, whose whole state is in one file. Each round is `assign`, then `observe`.

    Every call reads the file afresh and changes it wholly or not at all, so the program may stop
    at any time, and several may share the file. Whatever is refused raises `InputError`, as does
    any call once the file has been replaced by another experiment's.

    Args:
        state: The file that `Experiment.create` or `mabi live init` made.

    Examples:
        >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi", seed=7)
        >>> arms = experiment.assign()
        >>> experiment.observe(arms.with_columns(reward=0.5))
        0
        >>> mabi_dist.Experiment("trial.mabi").round
        1
    """

    def __init__(self, state: str | os.PathLike[str]) -> None:
        self._path = Path(state).absolute()
        with transaction(self._path, "read") as records:
            self._setup, self._checksum = Setup.load(records), records.checksum(Record.SETUP)

    @classmethod
    def create(
        cls,
        spec: SpecSource,
        state: str | os.PathLike[str],
        *,
        scenario: str | None = None,
        policy: str | None = None,
        seed: int = 0,
        instance: int = 0,
        bounds: tuple[float, float] | None = None,
        start: str | datetime.date | None = None,
    ) -> Self:
        """Starts an experiment, which needs the spec and its data no more.

        Args:
            spec: The path of a spec, or its contents as a dict, in which a `file` of units, links
                or history may be a Polars or pandas frame.
            state: A new file for the experiment. One that exists is never overwritten.
            scenario: A scenario's name or label, needed if the spec has several.
            policy: A policy's name or label. The default is `tuned`, or the only one.
            seed: The simulated run whose random numbers are used. Give each experiment its own.
            instance: The simulated instance whose bounds and random numbers are used.
            bounds: A unit's least and greatest reward in a round, in place of that instance's.
            start: When round 0 begins, such as "2025-09-29". It needs a history with dates, and
                the default is the round after that history's last.

        Examples:
            >>> mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi").ids[:3]
            ['0', '1', '2']
        """
        refuse_to_replace(Path(state))
        setup, before, also = read_setup(spec, scenario, policy, instance, seed, bounds, start)
        LiveRun(setup, setup.units)  # A design that cannot be laid out fails now, not on the day.
        with transaction(Path(state), "create") as records:
            setup.save(records)
            events = EventLog(records, setup)
            events.add_past(before, also)
            Replay(events).catch_up()
        return cls(state)

    @property
    def ids(self) -> list[str]:
        """The units of the current round, in the order of `assign`'s rows."""
        with self._open_log() as events:
            return list(events.units(self._setup.period_of(events.current)).ids)

    @property
    def round(self) -> int:
        """The current round, counted from 0: the earliest that is neither observed nor skipped."""
        with self._open_log() as events:
            return events.current

    def assign(
        self, round: int | None = None, *, date: str | datetime.date | None = None
    ) -> pl.DataFrame:
        """Each unit's arm in a round. What was assigned once never changes.

        Args:
            round: The default is the current one. A later one is drawn from what is known by now.
            date: A day or a time, which names the round that it falls in.

        Returns:
            A row for each unit, with `round`, `id`, `arm` and that arm's `probability`. If the
            arms have names, `arm_name` follows `arm`. If rounds have dates, `from` is the round's
            first moment and `until` the next one's. Units of one `cluster` drew their arm together.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> today, tomorrow = experiment.assign(), experiment.assign(round=1)
            >>> tomorrow.columns
            ['round', 'id', 'arm', 'arm_name', 'probability', 'cluster']
        """
        round = round_meant(self._setup, round, date)
        with open_replay(self._path, "write", self._same_setup) as replay:
            t, notes = steps.assign(replay, round)
            units = tables.assignment(replay.events, t)
        _warn(notes)
        return units

    def observe(
        self,
        rewards: RewardSource,
        *,
        round: int | None = None,
        date: str | datetime.date | None = None,
        replace: bool = False,
        strict: bool = False,
        missing: Literal["error", "zero"] | None = None,
        unknown_ids: Literal["error", "drop"] | None = None,
        clip: bool = False,
        id: str | Sequence[str] | None = None,
        reward: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
        time_format: str | None = None,
    ) -> int:
        """Records the rewards of assigned rounds, all or none. Rounds may come in any order.

        A table that has the history's times is read with the history's columns and options, and
        may hold any number of rounds. The same rewards again change nothing.

        Args:
            rewards: A file or a data frame, either like the history or with the columns `id` and
                `reward`; a mapping from id to reward; or numbers in the order of `assign`.
            round: The round that they belong to. Their times or a column `round` say the same.
                One of these is needed when several rounds wait for their rewards.
            date: A day or a time in that round, in place of its number.
            replace: Whether they correct a round that was observed or skipped.
            strict: Whether to refuse rewards that look wrong, where a warning would be given.
            missing: With "zero", a unit without a row, or with an empty cell, earned 0.
            unknown_ids: With "drop", rows of ids that are no part of the round are left out.
            clip: Whether the policy is shown the nearest bound for a reward outside the bounds.
                The log and the verdict keep the reward.
            id: The column of the units' ids, or the columns that together make them.
            reward: The column of what they earned.
            sheet: The sheet of a workbook, if several have these columns.
            encoding: A text file's encoding, such as "windows-1250".
            separator: What separates a text file's cells: one character, or "tab".
            decimal: "point" or "comma", which settles what 1,234 means.
            date_order: "dmy", "mdy" or "ymd", which settles what 01/02/2025 means.
            time_format: The pattern of the times, as in a history.

        Returns:
            The number of the round, or of the last if there are several.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> arms = experiment.assign()
            >>> experiment.observe({"0": 0.2, "1": 0.9}, missing="zero")
            0
            >>> experiment.observe(arms.with_columns(reward=0.5), replace=True)
            0
        """
        setup, round = self._setup, round_meant(self._setup, round, date)
        spelling = FileOptions(sheet, encoding, separator, decimal)._asdict()
        spelling |= {"date_order": date_order, "time_format": time_format}
        export = readers.read_rewards(rewards, setup, id, reward, spelling)
        export.may_go_by_number &= date is None
        missing = missing or export.options.get("missing", "error")
        unknown_ids = unknown_ids or export.options.get("unknown_ids", "error")
        _check_choice("missing", missing, ("error", "zero"))
        _check_choice("unknown_ids", unknown_ids, ("error", "drop"))
        fill_missing, drop_unknown = missing == "zero", unknown_ids == "drop"
        options = ObserveOptions(replace, strict, fill_missing, drop_unknown, bool(clip))
        with open_replay(self._path, "write", self._same_setup) as replay:
            observed = observing.observe(replay, export, round, options)
            next_step = replay.events.next_step
        _warn(observed.warnings)
        log.info("%s Next: %s.", observed.describe(setup), next_step)
        return max(observed.recorded + observed.unchanged)

    def skip(self, round: int | None = None, *, date: str | datetime.date | None = None) -> None:
        """Closes a round that has no usable rewards. It teaches nothing, and does not count.

        Args:
            round: The round. If it was observed, the log keeps its rewards as replaced.
            date: A day or a time in the round, in place of its number.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> arms = experiment.assign()
            >>> experiment.skip(0)
            >>> experiment.round
            1
        """
        if (t := round_meant(self._setup, round, date)) is None:
            raise InputError(f"Name the round to skip with {option('round')} or {option('date')}.")
        with open_replay(self._path, "write", self._same_setup) as replay:
            notes, next_step = steps.skip(replay, t), replay.events.next_step
        _warn(notes)
        log.info("%s. Next: %s.", self._setup.say_rounds([t], "skipped"), next_step)

    def units(
        self,
        file: str | os.PathLike[str] | pl.DataFrame,
        *,
        links: str | os.PathLike[str] | pl.DataFrame | None = None,
        id: str | Sequence[str] | None = None,
        x: str | None = None,
        y: str | None = None,
        lat: str | None = None,
        lon: str | None = None,
        district: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
    ) -> int:
        """Sets the units from the first period that is not yet assigned. All keep their history.

        Args:
            file: A file or a data frame with all the units, both old and new. Its columns are
                those that the scenario named, unless the next arguments name others.
            links: All their links, in the form of the scenario's. By default the links between
                the units that stay are kept.
            id: The column of the units' ids, or the columns that together make them.
            x: The column of the first coordinate.
            y: The column of the second coordinate.
            lat: The column of the latitude, in place of `x` and `y`.
            lon: The column of the longitude.
            district: The column of the district.
            sheet: The sheet of a workbook, if several have these columns.
            encoding: A text file's encoding, such as "windows-1250".
            separator: What separates a text file's cells: one character, or "tab".
            decimal: "point" or "comma", which settles what 1,234 means.

        Returns:
            The first round that has these units.

        Examples:
            >>> import polars as pl
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> experiment.units(pl.DataFrame({"id": ["0", "new"], "x": [0, 9], "y": [0, 9]}))
            0
            >>> experiment.ids
            ['0', 'new']
        """
        columns = {"x": x, "y": y, "lat": lat, "lon": lon, "district": district}
        file_options = FileOptions(sheet, encoding, separator, decimal)
        units, pairs = readers.read_units(self._setup, file, links, id, columns, file_options)
        with open_replay(self._path, "write", self._same_setup) as replay:
            before, first = replay.events.units(), replay.events.first_undrawn
            notes = unit_changes.change_units(replay.events, units, pairs)
        _warn(notes)
        change = unit_changes.describe_change(before.ids, units.ids)
        log.info("From %s on: %s", self._setup.name_round(first), change)
        return first

    def verdict(
        self,
        alpha: float | None = None,
        *,
        metric: str | None = None,
        per: str | None = None,
        r: float | None = None,
        burn_in: int | None = None,
    ) -> pl.DataFrame:
        """Each arm's lift over arm 0, with an interval that holds however often you look.

        Args:
            alpha: The chance that an interval ever misses. The default is the spec's, or 0.05.
            metric: In place of the reward, a column of the history's `also`, or a ratio of two
                totals such as "orders/visits".
            per: A cost. `effect` is then what the arm adds for each unit of that cost that it adds.
            r: A wider ball than was planned. A lift that moves is evidence of spillover.
            burn_in: A longer burn-in. A lift that moves is evidence of carry-over.

        Returns:
            A row for each arm but 0. `lift` is the share by which it changes the total reward, and
            `effect` that change per unit and round. Each has a `_lo` and a `_hi`, null while there
            is no interval. `periods` is how many count. `verdict` is the first that was reached,
            "better" or "worse", or else "undecided", and `decided_at` is how many rounds had been
            played by then.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> experiment.verdict().select("arm", "periods", "verdict").rows()
            [(1, 0, 'undecided')]
        """
        question = Question.checked(self._setup, metric, per, r, burn_in)
        with open_replay(self._path, "read", self._same_setup) as replay:
            return verdict.latest(replay, alpha, question)

    def conclusion(
        self,
        alpha: float | None = None,
        *,
        metric: str | None = None,
        per: str | None = None,
        r: float | None = None,
        burn_in: int | None = None,
    ) -> str:
        """The verdict in plain sentences: each lift, its interval, and whether to stop or go on.

        Args:
            alpha: As in `verdict`.
            metric: As in `verdict`.
            per: As in `verdict`.
            r: As in `verdict`.
            burn_in: As in `verdict`.

        Examples:
            >>> print(mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi").conclusion())
            No period counts yet for arm 1 (new).
            There is no verdict yet: go on.
        """
        question = Question.checked(self._setup, metric, per, r, burn_in)
        with open_replay(self._path, "read", self._same_setup) as replay:
            if question != PLANNED:
                return str(answers.answer(replay, alpha, question))
            text = str(verdict.conclude(replay, alpha))
            # Reading cannot note that this was said, so it is part of the answer and no warning.
            if replay.upgrade is not None and replay.is_upgrade_new:
                text += f"\n{replay.upgrade.describe(self._setup)}"
            return text

    def show(
        self, *, by: Literal["arm", "round", "unit", "status", "replaced"] = "arm"
    ) -> pl.DataFrame:
        """What steers the policy, or the log. The estimates are biased: `verdict` has the effect.

        Args:
            by: "arm" gives each arm's probability now and its mean estimate. "round" gives a row
                for each round and arm, and "unit" one for each round and unit. "status" says which
                rounds are waiting, late, skipped or replaced, and "replaced" has the old rewards.

        Examples:
            >>> mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi").show().columns
            ['arm', 'arm_name', 'probability', 'estimate', 'unit_rounds']
        """
        _check_choice("by", by, tuple(tables.VIEWS))
        with open_replay(self._path, "read", self._same_setup) as replay:
            if by == "arm":
                _warn(filter(None, [verdict.describe_starvation(replay)]))
            return tables.VIEWS[by](replay)

    def __str__(self) -> str:
        with self._open_log() as events:
            return summary.summarize(events)

    @contextmanager
    def _open_log(self) -> Iterator[EventLog]:
        """The log alone, which spares the replay that a state of another version needs."""
        with transaction(self._path, "read") as records:
            yield EventLog(records, self._same_setup(records))

    def _same_setup(self, records: Records) -> Setup:
        """The setup, which is read only once, so long as the file still holds this experiment."""
        if records.checksum(Record.SETUP) != self._checksum:
            raise InputError(
                f"{self._path} has been replaced by another experiment since it was opened. "
                "To go on with that one, open the file again."
            )
        return self._setup


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        allowed = f"{', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}"
        raise InputError(f"{name} must be {allowed}, not {value!r}.")


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        log.warning("%s", note)
