"""The verdict as a table, and in sentences for people."""

import logging
import math
from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.kernels.arrays import Floats
from mabi_dist.live.decision import Decision, half_widths, starved_arms
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.tables import probabilities_now, with_arm_names
from mabi_dist.model.verdict.intervals import COUNT, LEAST_SHARE, LEVEL, MEAN, SHIP_ALPHA, WEIGHT
from mabi_dist.text import count

log = logging.getLogger(__name__)

_NUMBERS = [name + end for name in ("effect", "lift") for end in ("", "_lo", "_hi")]
_COLUMNS = {
    "arm": pl.Int64(),
    **dict.fromkeys(_NUMBERS, pl.Float64()),
    "periods": pl.Int64(),
    "verdict": pl.String(),
    "decided_at": pl.Int64(),
}


class Conclusion(NamedTuple):
    """The verdict in sentences. A page may arrange them in its own way."""

    estimates: list[str]
    """A sentence for each arm but 0, with its lift and its interval."""
    headline: str
    """Whether to stop or to go on."""
    details: list[str]
    """The sentences that follow the headline, such as when the winner was named."""
    can_stop: bool
    """Whether there is a winner that the latest interval does not contradict."""

    def __str__(self) -> str:
        return "\n".join([*self.estimates, " ".join([self.headline, *self.details])])


def latest(lessons: Replay, alpha: float | None) -> pl.DataFrame:
    """A row for each arm but 0. Warns of whatever keeps the verdict from being sound."""
    setup = lessons.logbook.setup
    alpha = _checked(alpha, setup)
    rows = _rows(lessons.through().learnt.evidence, _findings(lessons, alpha), setup, alpha)
    for caveat in setup.caveats:
        log.warning("%s", caveat)
    if starvation := describe_starvation(lessons):
        log.warning("%s", starvation)
    return with_arm_names(pl.DataFrame(rows, schema=_COLUMNS), setup)


def by_period(lessons: Replay, alpha: float | None = None) -> pl.DataFrame:
    """The verdict after each complete period, with the `period` and the `rounds` played by then."""
    setup = lessons.logbook.setup
    alpha = _checked(alpha, setup)
    rows = [
        {"period": period, "rounds": setup.rounds_of(period).stop} | row
        for period, evidence, findings in _looks(lessons, alpha)
        for row in _rows(evidence, findings, setup, alpha)
    ]
    schema = {"period": pl.Int64(), "rounds": pl.Int64()} | _COLUMNS
    return with_arm_names(pl.DataFrame(rows, schema=schema), setup)


def in_words(lessons: Replay, alpha: float | None = None) -> str:
    """The conclusion as one text: a line for each arm, and a last one on whether to stop."""
    return str(conclude(lessons, alpha))


def conclude(replay: Replay, alpha: float | None = None) -> Conclusion:
    """The conclusion that the complete periods allow."""
    setup = replay.logbook.setup
    alpha = _checked(alpha, setup)
    decision = _findings(replay, alpha)
    rows = _rows(replay.through().learnt.evidence, decision, setup, alpha)
    estimates = [_describe_arm(row, setup, alpha) for row in rows]
    winner = decision.winner
    if winner is None:
        return Conclusion(estimates, _without_a_winner(replay), [], can_stop=False)

    assert decision.named_at is not None
    rounds = count(decision.named_at, "round")
    if winner == 0:
        beaten = "every other arm" if setup.k > 2 else setup.name_arm(1)
        leads = [(-row["effect_hi"], -row["effect_lo"]) for row in rows if _is_bounded(row)]
        is_shown = len(leads) == len(rows) and all(low > 0 for low, _ in leads)
    else:
        beaten, row = setup.name_arm(0), rows[winner - 1]
        leads = [(row["effect_lo"], row["effect_hi"])] if _is_bounded(row) else []
        is_shown = any(low > 0 for low, _ in leads)
    claim = f"{setup.name_arm(winner)} is better than {beaten}"

    details = []
    if is_contradicted := any(high < 0 for _, high in leads):
        headline = (
            f"The first verdict, after {rounds}, was that {claim}, but the latest interval shows "
            "the opposite. The effect may have changed, or some rewards may be wrong: find out "
            "which before you act on it."
        )
    else:
        headline = f"You can stop: {claim}."
        details.append(f"That was decided after {rounds}.")
        if winner != 0 and setup.k > 2:
            details.append("Arms are compared with arm 0, and not with each other.")
        if not is_shown:
            details.append(
                "The first verdict stands, although the latest interval no longer shows it."
            )
    if setup.policy.ship and (shipped := replay.through().findings.winner) is not None:
        details.append(f"The policy ships {setup.name_arm(shipped)} to all units.")
    return Conclusion(estimates, headline, details, can_stop=not is_contradicted)


def describe_starvation(lessons: Replay) -> str | None:
    setup, lesson = lessons.logbook.setup, lessons.through()
    least, cure = LEAST_SHARE / setup.k, f"A policy with `mix: {LEAST_SHARE}` or more prevents it."
    past = f"An arm was starved in {lesson.starved:,} of {count(lesson.periods, 'period')} so far"
    if starved := _starved_now(lessons):
        arm, p = starved[0], probabilities_now(lessons)
        whose = "its verdict" if arm and setup.k > 2 else "the verdict"
        return (
            f"Periods no longer count for {whose}, because {setup.name_arm(arm)} is starved: its "
            f"probability is {p[arm]:.2g}, which is below {least:.3g}. "
            f"{f'{past}. ' if lesson.starved else ''}{cure}"
        )
    if lesson.starved:
        return f"{past}: its probability was below {least:.3g}, so they do not count for it. {cure}"
    return None


def _starved_now(lessons: Replay) -> list[int]:
    if lessons.logbook.setup.policy.ship and lessons.through().findings.winner is not None:
        return []
    return starved_arms(probabilities_now(lessons))


def _checked(alpha: float | None, setup: Setup) -> float:
    if alpha is None:
        return setup.alpha
    if not (isinstance(alpha, Real) and 0 < float(alpha) < 1):
        raise InputError(f"alpha must be above 0 and below 1, such as 0.05, not {alpha!r}.")
    return float(alpha)


def _looks(lessons: Replay, alpha: float) -> Iterator[tuple[int, Floats, Decision]]:
    setup = lessons.logbook.setup
    findings = Decision.blank(setup.k)
    for period, lesson in lessons:
        findings = findings.after(period, lesson.learnt.evidence, setup, alpha)
        yield period, lesson.learnt.evidence, findings


def _findings(lessons: Replay, alpha: float) -> Decision:
    if alpha == SHIP_ALPHA:
        return lessons.through().findings
    looks = [findings for _, _, findings in _looks(lessons, alpha)]
    return looks[-1] if looks else Decision.blank(lessons.logbook.setup.k)


def _rows(evidence: Floats, findings: Decision, setup: Setup, alpha: float) -> list[dict[str, Any]]:
    (low, high), rows = setup.bounds, []
    halves = half_widths(evidence, setup, alpha)
    for arm, sums in list(enumerate(evidence))[1:]:
        numbers = [math.nan] * len(_NUMBERS)
        if sums[COUNT]:
            effects = [(high - low) * (sums[MEAN] + end) for end in (0, -halves[arm], halves[arm])]
            level = low + (high - low) * sums[LEVEL] / sums[WEIGHT]
            numbers = effects + [effect / level if level > 0 else math.nan for effect in effects]
        finite = [float(number) if math.isfinite(number) else None for number in numbers]
        row = arm, *finite, int(sums[COUNT]), findings.verdicts[arm], findings.decided_at[arm]
        rows.append(dict(zip(_COLUMNS, row, strict=True)))
    return rows


def _describe_arm(row: dict[str, Any], setup: Setup, alpha: float) -> str:
    arm, base = setup.name_arm(row["arm"]), setup.name_arm(0)
    if not row["periods"]:
        return f"No period counts yet for {arm}."
    name, unit = ("effect", " per unit and round") if row["lift"] is None else ("lift", "")
    value, low, high = (row[name + end] for end in ("", "_lo", "_hi"))
    periods = f"{count(row['periods'], 'period')} that count{'s' * (row['periods'] == 1)}"
    if low is None:
        form = "+.1%" if name == "lift" else "+.3g"
        interval = f"but {periods} cannot bound it yet"
    else:
        # Enough decimals to tell the interval's ends apart.
        decimals = min(max(1, -1 - math.floor(math.log10(high - low or 1))), 6)
        form = f"+.{decimals}%" if name == "lift" else "+.4g"
        level = f"{100 * (1 - alpha):.10g}%"
        interval = f"with a {level} interval from {low:{form}} to {high:{form}}, after {periods}"
    return f"The {name} of {arm} over {base} is estimated at {value:{form}}{unit}, {interval}."


def _is_bounded(row: dict[str, Any]) -> bool:
    return row["effect_lo"] is not None


def _without_a_winner(replay: Replay) -> str:
    if _starved_now(replay):
        return "There is no verdict, and going on may not bring one while an arm is starved."
    if replay.logbook.current >= replay.logbook.setup.horizon:
        return (
            "There is no verdict, and the planned rounds are over. Go on if a difference "
            "within the interval would matter to you; otherwise you can stop."
        )
    return "There is no verdict yet: go on."
