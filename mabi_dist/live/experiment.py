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
from mabi_dist.live.rounds import Assignment, LiveRun, Memory
from mabi_dist.live.setup import Setup, read_setup
from mabi_dist.live.state import Kind, State, refuse_to_replace, transaction
from mabi_dist.spec import SpecSource

log = logging.getLogger(__name__)


class Experiment:
    """The experiment whose state is in a file. Each round is `assign`, then `observe`.

    Every call reads the file afresh and changes it wholly or not at all, so the program may stop
    at any time, and several may share the file.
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
        """Starts an experiment in the new file `state`, which needs the spec no more.

        `scenario` and `policy` are names or labels, needed if the spec has several; a policy called
        `tuned` is the default. The draws are those of the simulated run with this `instance` and
        `seed`. `bounds` replaces that instance's least and greatest reward.
        """
        refuse_to_replace(Path(state))
        setup = read_setup(spec, scenario, policy, instance, seed, bounds)
        run = LiveRun(setup)  # a design that cannot be laid out fails now, not on the first day
        with transaction(Path(state), "create") as opened:
            setup.save(opened)
            opened.put(Kind.MEMORY, 0, {}, **Memory.blank(setup)._asdict())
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
            return state.count(Kind.OBSERVATION)

    def assign(self) -> pl.DataFrame:
        """The current round's `round`, `id`, `arm` and that arm's `probability`, for each unit.

        The answer stays the same until the round is observed.
        """
        with transaction(self._path, "write") as state:
            t = state.count(Kind.OBSERVATION)
            if state.count(Kind.ASSIGNMENT) == t:
                drawn = self._run.draw(t, Memory(**state.arrays(Kind.MEMORY)))
                state.put(Kind.ASSIGNMENT, t, _summarize(drawn), **drawn._asdict())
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
        """Learns from the assigned round's rewards, and returns that round's number.

        `rewards` is a file or a Polars frame with the columns `id` and `reward`, a mapping from id
        to reward, or numbers in the order of `ids`. `round`, or a column of that name, guards
        against giving one round's rewards for another. `missing="zero"` gives 0 to units that are
        left out, and `clip` counts a reward outside the bounds as the nearest bound. The last four
        options say how to read a file, as in a spec.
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
                Memory(**state.arrays(Kind.MEMORY)),
                Assignment(**state.arrays(Kind.ASSIGNMENT, t)),
                earned.clip(*setup.bounds),
            )
            facts = _stamp() | {"estimates": estimates.tolist()}
            state.put(Kind.OBSERVATION, t, facts, rewards=earned)
            state.put(Kind.MEMORY, 0, {}, **memory._asdict())
        for note in table.notes:
            log.warning("%s", note)
        return t

    def show(self, *, by: Literal["arm", "round", "unit"] = "arm") -> pl.DataFrame:
        """Each arm's probability now and its mean estimate, or the log by round or by unit."""
        with transaction(self._path, "read") as state:
            if by == "arm":
                return tables.by_arm(state, self._setup)
            if by == "round":
                return tables.by_round(state, self._setup)
            if by == "unit":
                rounds = range(state.count(Kind.ASSIGNMENT))
                logged = [tables.by_unit(state, self._setup, t) for t in rounds]
                return pl.concat([pl.DataFrame(schema=tables.UNIT_COLUMNS), *logged])
        raise InputError(f"by must be 'arm', 'round' or 'unit', not {by!r}.")

    def __str__(self) -> str:
        setup, policy = self._setup, self._setup.policy
        with transaction(self._path, "read") as state:
            t = state.count(Kind.OBSERVATION)
            step = "observe" if state.count(Kind.ASSIGNMENT) > t else "assign"
        numbers = {key: getattr(policy, key) for key in ("ell", "r", "eta", "beta")}
        rates = ", ".join(f"{key} {n:.4g}" for key, n in numbers.items() if n is not None)
        return (
            f"Scenario {setup.scenario_name!r}: {len(setup.ids):,} units, {setup.k} arms, "
            f"rewards from {setup.bounds[0]:.6g} to {setup.bounds[1]:.6g}.\n"
            f"Policy {setup.policy_name!r}: {policy.design}, {policy.estimator}, {policy.learner}, "
            f"{rates}; seed {setup.seed}.\n"
            f"{t:,} of {setup.horizon:,} rounds observed. Next: {step} round {t}."
        )

    @cached_property
    def _run(self) -> LiveRun:
        return LiveRun(self._setup)


def _round_to_observe(state: State, stated: list[int], earned: np.ndarray) -> int:
    t = state.count(Kind.OBSERVATION)
    for number in stated:
        if number != t:
            cause = "was observed already" if number in range(t) else "has not been assigned"
            raise InputError(f"Round {number} {cause}. The current round is {t}.")
    if state.count(Kind.ASSIGNMENT) == t:
        done = f"Round {t - 1} was observed already, and round" if t else "Round"
        raise InputError(f"{done} {t} has not been assigned. Run `assign` first.")
    if (
        t
        and not stated
        and np.array_equal(earned, state.arrays(Kind.OBSERVATION, t - 1)["rewards"])
    ):
        raise InputError(
            f"These are the rewards of round {t - 1}, which was observed already. "
            f"If round {t} really earned the same, say so with --round {t}."
        )
    return t


def _stamp() -> dict[str, object]:
    return {"at": datetime.now(UTC).isoformat(timespec="seconds"), "engine": engine.VERSION}


def _summarize(drawn: Assignment) -> dict[str, object]:
    k = len(drawn.probabilities)
    return _stamp() | {
        "probabilities": drawn.probabilities.tolist(),
        "units": np.bincount(drawn.arms, minlength=k).tolist(),
        "exposed": np.bincount(drawn.arms[drawn.exposed], minlength=k).tolist(),
    }
