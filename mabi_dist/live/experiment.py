"""A live experiment: the simulator's policy, with rewards from the real world."""

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, Self

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.live import readers, steps, summary, tables, unit_changes, verdict
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.from_spec import read_setup
from mabi_dist.live.readers import FileOptions, RewardSource
from mabi_dist.live.replay import Replay, open_replay
from mabi_dist.live.rewards import ObserveOptions
from mabi_dist.live.run import LiveRun
from mabi_dist.live.setup import Setup
from mabi_dist.live.state import Record, refuse_to_replace, transaction
from mabi_dist.spec import SpecSource

log = logging.getLogger(__name__)


class Experiment:
    """A live experiment, whose whole state is in one file. Each round is `assign`, then `observe`.

    Every call reads the file afresh and changes it wholly or not at all, so the program may stop
    at any time, and several may share the file. Whatever is refused raises `InputError`.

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
            self._setup = Setup.load(records)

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

        Examples:
            >>> mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi").ids[:3]
            ['0', '1', '2']
        """
        refuse_to_replace(Path(state))
        setup, before = read_setup(spec, scenario, policy, instance, seed, bounds)
        LiveRun(setup, setup.units)  # A design that cannot be laid out fails now, not on the day.
        with transaction(Path(state), "create") as records:
            setup.save(records)
            records.put(Record.BEFORE, 0, {}, rewards=before)
            Replay(EventLog(records, setup)).catch_up()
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

    def assign(self, round: int | None = None) -> pl.DataFrame:
        """Each unit's arm in a round. What was assigned once never changes.

        Args:
            round: The default is the current one. A later one is drawn from what is known by now.

        Returns:
            A row for each unit, with `round`, `id`, `arm` and that arm's `probability`. If the
            arms have names, `arm_name` follows `arm`.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> today, tomorrow = experiment.assign(), experiment.assign(round=1)
            >>> tomorrow.columns
            ['round', 'id', 'arm', 'arm_name', 'probability']
        """
        with open_replay(self._path, "write", self._setup) as replay:
            t, notes = steps.assign(replay, round)
            units = tables.of_round(replay.events, t)
        _warn(notes)
        return units.drop("exposed", "exposure_probability", "reward")

    def observe(
        self,
        rewards: RewardSource,
        *,
        round: int | None = None,
        replace: bool = False,
        strict: bool = False,
        missing: Literal["error", "zero"] = "error",
        unknown_ids: Literal["error", "drop"] = "error",
        clip: bool = False,
        id: str | Sequence[str] = "id",
        reward: str = "reward",
        sheet: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
    ) -> int:
        """Records the rewards of an assigned round. Rounds may come in any order.

        Args:
            rewards: A file or a data frame with a row for each unit, a mapping from id to
                reward, or numbers in the order of that round's `assign`.
            round: The round that they belong to. A column `round` says the same. One of the two
                is needed when several rounds wait for their rewards.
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

        Returns:
            The number of the round.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> arms = experiment.assign()
            >>> experiment.observe({"0": 0.2, "1": 0.9}, missing="zero")
            0
            >>> experiment.observe(arms.with_columns(reward=0.5), replace=True)
            0
        """
        _check_choice("missing", missing, ("error", "zero"))
        _check_choice("unknown_ids", unknown_ids, ("error", "drop"))
        fill_missing, drop_unknown = missing == "zero", unknown_ids == "drop"
        options = ObserveOptions(replace, strict, fill_missing, drop_unknown, bool(clip))
        file_options = FileOptions(sheet, encoding, separator, decimal)
        table = readers.read_rewards(rewards, id, reward, file_options)
        with open_replay(self._path, "write", self._setup) as replay:
            t, notes = steps.observe(replay, table, round, options)
            next_step = replay.events.next_step
        _warn(notes)
        log.info("Round %d is recorded. Next: %s.", t, next_step)
        return t

    def skip(self, round: int) -> None:
        """Closes a round that has no usable rewards. It teaches nothing, and does not count.

        Args:
            round: The round. If it was observed, the log keeps its rewards as replaced.

        Examples:
            >>> experiment = mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi")
            >>> arms = experiment.assign()
            >>> experiment.skip(0)
            >>> experiment.round
            1
        """
        with open_replay(self._path, "write", self._setup) as replay:
            notes, next_step = steps.skip(replay, round), replay.events.next_step
        _warn(notes)
        log.info("Round %d is skipped. Next: %s.", round, next_step)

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
        with open_replay(self._path, "write", self._setup) as replay:
            before, first = replay.events.units(), replay.events.first_undrawn
            notes = unit_changes.change_units(replay.events, units, pairs)
        _warn(notes)
        log.info("From round %d on: %s", first, unit_changes.describe_change(before.ids, units.ids))
        return first

    def verdict(self, alpha: float | None = None) -> pl.DataFrame:
        """Each arm's lift over arm 0, with an interval that holds however often you look.

        Args:
            alpha: The chance that an interval ever misses. The default is the spec's, or 0.05.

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
        with open_replay(self._path, "read", self._setup) as replay:
            return verdict.latest(replay, alpha)

    def conclusion(self, alpha: float | None = None) -> str:
        """The verdict in plain sentences: each lift, its interval, and whether to stop or go on.

        Args:
            alpha: As in `verdict`.

        Examples:
            >>> print(mabi_dist.Experiment.create("sweeps/live.yaml", "trial.mabi").conclusion())
            No period counts yet for arm 1 (new).
            There is no verdict yet: go on.
        """
        with open_replay(self._path, "read", self._setup) as replay:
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
        with open_replay(self._path, "read", self._setup) as replay:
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
            yield EventLog(records, self._setup)


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        allowed = f"{', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}"
        raise InputError(f"{name} must be {allowed}, not {value!r}.")


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        log.warning("%s", note)
