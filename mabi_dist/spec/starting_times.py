"""The test's length, its past, its season and its draws, as `init` proposes them for a history."""

from typing import NamedTuple

from mabi_dist.data.dates.frequency import DAY, WEEK, Frequency

_MONTH = Frequency(1, "mo").seconds
_DRAWS = {DAY // 24: "hourly", DAY: "daily", WEEK: "weekly", _MONTH: "monthly"}
_USUAL_WEEKS, _USUAL_LONG_ROUNDS, _USUAL_ROUNDS = 4, 12, 28


class Times(NamedTuple):
    T: int
    before: int
    season: int
    cycle: str | None
    """What a season is: "day", "week" or "year"."""
    holds: dict[str, int]
    """By the name of the plain split that draws so often, from 1 up. Each divides T."""


def usual_before(season: int) -> int:
    """Enough rounds to start a forecast, with each place in the season seen twice."""
    return max(14, 2 * season)


def choose_times(every: str | None, rounds: int) -> Times:
    """The test takes at most three quarters of the history, so that it has a past."""
    step = Frequency.of(every).seconds if every else None
    most = max(1, 3 * rounds // 4)
    holds, horizon = {"split": 1}, min(most, _USUAL_ROUNDS)
    if step:
        holds = {_DRAWS.get(step, "split"): 1}
        for length in (DAY, WEEK):
            if step < length and length % step == 0 and 2 * length // step <= most:
                holds[_DRAWS[length]] = length // step
        horizon = min(most, max(_USUAL_WEEKS * WEEK // step, _USUAL_LONG_ROUNDS))
        horizon -= horizon % max(holds.values())
    season, cycle = _season(Frequency.of(every), rounds) if every else (1, None)
    return Times(horizon, min(rounds - horizon, usual_before(season)), season, cycle, holds)


def _season(step: Frequency, rounds: int) -> tuple[int, str | None]:
    """The longest cycle that is a whole number of rounds, and comes round often enough."""
    year = 12 * _MONTH if step.unit == "mo" else 52 * WEEK
    cycles = [("year", year, 3)]
    if step.seconds < WEEK:
        cycles = [("week", WEEK, 4 if step.seconds < DAY else 1), ("day", DAY, 1)]
    for cycle, seconds, repeats in cycles:
        season, rest = divmod(seconds, step.seconds)
        if season > 1 and not rest and rounds > repeats * season + 1:
            return season, cycle
    return 1, None
