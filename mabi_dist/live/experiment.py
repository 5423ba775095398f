"""A live experiment: the simulator's policy, with rewards from the real world."""

import logging
import os
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
import polars as pl

from mabi_dist import engine
from mabi_dist.errors import InputError
from mabi_dist.live import tables
from mabi_dist.live.rewards import RewardSource, by_unit, read_rewards, stated_round
from mabi_dist.live.rounds import Allocation, LiveRun, Memory
from mabi_dist.live.setup import Setup, read_setup
from mabi_dist.live.state import Record, Records, refuse_to_replace, transaction
from mabi_dist.model.policy import POLICY_KEYS, Policy
from mabi_dist.spec import SpecSource

log = logging.getLogger(__name__)


class Experiment:
    """A live experiment, whose whole state is in one file. Each round is `assign`, then `observe`.

    Every call reads the file afresh and changes it wholly or not at all, so the program may stop
    at any time, and several may share the file. Whatever is refused raises `InputError`.

    Args:
        state: The file that `Experiment.create` or `mabi live init` made.

    Example:
        >>> import mabi_dist
        >>> spec = {
        ...     "seeds": 1,
        ...     "scenarios": [{"family": "switch", "N": 4, "T": 10}],
        ...     "policies": [{"design": "unit", "r": 1}],
        ... }
        >>> experiment = mabi_dist.Experiment.create(spec, "trial.mabi")
        >>> print(mabi_dist.Experiment("trial.mabi").round)
        0
    """

    def __init__(self, state: str | os.PathLike[str]) -> None:
        self._path = Path(state).absolute()
        with transaction(self._path, "read") as opened:
            self._setup = Setup.load(opened)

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
            spec: The path of a spec, or its contents as a dict.
            state: A new file for the experiment. One that exists is never overwritten.
            scenario: A scenario's name or label, needed if the spec has several.
            policy: A policy's name or label. The default is `tuned`, or the only one.
            seed: The simulated run whose random numbers are used. Give each experiment its own.
            instance: The simulated instance whose bounds and random numbers are used.
            bounds: A unit's least and greatest reward in a round, in place of that instance's.

        Example:
            >>> import mabi_dist
            >>> spec = {
            ...     "seeds": 1,
            ...     "scenarios": [{"family": "switch", "N": 4, "T": 10}],
            ...     "policies": [{"design": "unit", "r": 1}],
            ... }
            >>> experiment = mabi_dist.Experiment.create(spec, "created.mabi")
            >>> experiment.ids
            ['0', '1', '2', '3']
        """
        refuse_to_replace(Path(state))
        setup = read_setup(spec, scenario, policy, instance, seed, bounds)
        run = LiveRun(setup)  # a design that cannot be laid out fails now, not on the first day
        with transaction(Path(state), "create") as opened:
            setup.save(opened)
            opened.put(Record.MEMORY, 0, {}, **Memory.blank(setup)._asdict())
        experiment = cls(state)
        experiment._run = run
        return experiment

    @property
    def ids(self) -> list[str]:
        """The units, in the order of `assign`'s rows."""
        return list(self._setup.ids)

    @property
    def round(self) -> int:
        """The current round, counted from 0: the number of rounds observed."""
        with transaction(self._path, "read") as state:
            return state.count(Record.OBSERVATION)

    def assign(self) -> pl.DataFrame:
        """Each unit's arm in the current round. The answer stays until the round is observed.

        Returns:
            A row for each unit, with `round`, `id`, `arm` and that arm's `probability`.

        Example:
            >>> import mabi_dist
            >>> spec = {
            ...     "seeds": 1,
            ...     "scenarios": [{"family": "switch", "N": 4, "T": 10}],
            ...     "policies": [{"design": "unit", "r": 1}],
            ... }
            >>> experiment = mabi_dist.Experiment.create(spec, "assigned.mabi")
            >>> experiment.assign()["probability"].to_list()
            [0.5, 0.5, 0.5, 0.5]
        """
        with transaction(self._path, "write") as state:
            t = state.count(Record.OBSERVATION)
            if state.count(Record.ASSIGNMENT) == t:
                drawn = self._run.draw(t, Memory(**state.arrays(Record.MEMORY)))
                state.put(Record.ASSIGNMENT, t, _summarize(drawn), **drawn._asdict())
            units = tables.by_unit(state, self._setup, t)
        if t >= self._setup.horizon:
            log.warning(
                "Round %d is past the %d rounds that the policy was planned for.",
                *(t, self._setup.horizon),
            )
        return units.select("round", "id", "arm", "probability")

    def observe(
        self,
        rewards: RewardSource,
        *,
        round: int | None = None,
        missing: Literal["error", "zero"] = "error",
        clip: bool = False,
        id: str = "id",
        reward: str = "reward",
        sheet: str | None = None,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
    ) -> int:
        """Learns from the assigned round's rewards.

        Args:
            rewards: A file or a Polars frame with a row for each unit, a mapping from id to
                reward, or numbers in the order of `ids`.
            round: The round that they belong to. A column `round` says the same.
            missing: With "zero", a unit that is left out earned 0.
            clip: Whether a reward outside the bounds counts as the nearest bound.
            id: The column of the units' ids.
            reward: The column of what they earned.
            sheet: The sheet of a workbook, if several have these columns.
            encoding: A text file's encoding, such as "windows-1250".
            separator: What separates a text file's cells: one character, or "tab".
            decimal: "point" or "comma", which settles what 1,234 means.

        Returns:
            The number of the round that was observed.

        Example:
            >>> import mabi_dist
            >>> spec = {
            ...     "seeds": 1,
            ...     "scenarios": [{"family": "switch", "N": 4, "T": 10}],
            ...     "policies": [{"design": "unit", "r": 1}],
            ... }
            >>> experiment = mabi_dist.Experiment.create(spec, "observed.mabi")
            >>> arms = experiment.assign()
            >>> experiment.observe({"0": 0.2, "1": 0.9, "2": 0.4, "3": 0.5})
            0
        """
        if missing not in ("error", "zero"):
            raise InputError(f"missing must be 'error' or 'zero', not {missing!r}.")
        setup = self._setup
        options = {"sheet": sheet, "encoding": encoding, "separator": separator, "decimal": decimal}
        table, values = read_rewards(rewards, setup.ids, {"id": id, "reward": reward}, options)
        stated = [number for number in (round, stated_round(table)) if number is not None]
        earned = by_unit(table, values, setup, fill=missing == "zero", clip=clip)

        with transaction(self._path, "write") as state:
            t = _round_to_observe(state, stated, earned)
            memory, estimates = self._run.learn(
                t,
                Memory(**state.arrays(Record.MEMORY)),
                Allocation(**state.arrays(Record.ASSIGNMENT, t)),
                earned.clip(*setup.bounds),
            )
            facts = _stamp() | {"estimates": estimates.tolist()}
            state.put(Record.OBSERVATION, t, facts, rewards=earned)
            state.put(Record.MEMORY, 0, {}, **memory._asdict())
        for note in table.notes:
            log.warning("%s", note)
        return t

    def show(self, *, by: Literal["arm", "round", "unit"] = "arm") -> pl.DataFrame:
        """What the policy has learnt, or the log.

        Args:
            by: "arm" gives each arm's probability now and its mean estimate. "round" gives a row
                for each round and arm, and "unit" one for each round and unit.

        Example:
            >>> import mabi_dist
            >>> spec = {
            ...     "seeds": 1,
            ...     "scenarios": [{"family": "switch", "N": 4, "T": 10}],
            ...     "policies": [{"design": "unit", "r": 1}],
            ... }
            >>> experiment = mabi_dist.Experiment.create(spec, "shown.mabi")
            >>> experiment.show().columns
            ['arm', 'probability', 'estimate', 'unit_rounds']
        """
        with transaction(self._path, "read") as state:
            if by == "arm":
                return tables.by_arm(state, self._setup)
            if by == "round":
                return tables.by_round(state, self._setup)
            if by == "unit":
                rounds = range(state.count(Record.ASSIGNMENT))
                logged = [tables.by_unit(state, self._setup, t) for t in rounds]
                return pl.concat([pl.DataFrame(schema=tables.UNIT_COLUMNS), *logged])
        raise InputError(f"by must be 'arm', 'round' or 'unit', not {by!r}.")

    def __str__(self) -> str:
        setup = self._setup
        with transaction(self._path, "read") as state:
            t = state.count(Record.OBSERVATION)
            step = "observe" if state.count(Record.ASSIGNMENT) > t else "assign"
        return (
            f"Scenario {setup.scenario_name!r}: {len(setup.ids):,} units, {setup.k} arms, "
            f"rewards from {setup.bounds[0]:.6g} to {setup.bounds[1]:.6g}.\n"
            f"Policy {setup.policy_name!r}: {_in_words(setup.policy)}; seed {setup.seed}.\n"
            f"{t:,} of {setup.horizon:,} rounds observed. Next: {step} round {t}."
        )

    @cached_property
    def _run(self) -> LiveRun:
        return LiveRun(self._setup)


def _in_words(policy: Policy) -> str:
    """Its three parts, and then each other key that is not at its default."""
    words = []
    for name, value in policy.keys.items():
        if name in ("design", "estimator", "learner"):
            words.append(value)
        elif value != POLICY_KEYS[name].default:
            words.append(f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}")
    return ", ".join(words)


def _round_to_observe(state: Records, stated: list[int], earned: np.ndarray) -> int:
    t = state.count(Record.OBSERVATION)
    for number in stated:
        if number != t:
            cause = "was observed already" if number in range(t) else "has not been assigned"
            raise InputError(f"Round {number} {cause}. The current round is {t}.")
    if state.count(Record.ASSIGNMENT) == t:
        done = f"Round {t - 1} was observed already, and round" if t else "Round"
        raise InputError(f"{done} {t} has not been assigned. Run `assign` first.")
    if (
        t
        and not stated
        and np.array_equal(earned, state.arrays(Record.OBSERVATION, t - 1)["rewards"])
    ):
        raise InputError(
            f"These are the rewards of round {t - 1}, which was observed already. "
            f"If round {t} really earned the same, say so with --round {t}."
        )
    return t


def _stamp() -> dict[str, object]:
    return {"at": datetime.now(UTC).isoformat(timespec="seconds"), "engine": engine.VERSION}


def _summarize(drawn: Allocation) -> dict[str, object]:
    k = len(drawn.probabilities)
    return _stamp() | {
        "probabilities": drawn.probabilities.tolist(),
        "units": np.bincount(drawn.arms, minlength=k).tolist(),
        "exposed": np.bincount(drawn.arms[drawn.exposed], minlength=k).tolist(),
    }
