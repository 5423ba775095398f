"""Rounds in which a unit has no row, and the advice that fits their cause."""

import numpy as np

from mabi_dist.data.dates.frequency import DAY, WEEK, Frequency, weekday
from mabi_dist.data.dates.rounds import Rounds
from mabi_dist.data.dates.zones import at_clock_change
from mabi_dist.data.ids import spellings
from mabi_dist.data.messages import as_key, excerpt, listed
from mabi_dist.data.sources import WEEKDAYS, HistorySource
from mabi_dist.data.table import Table
from mabi_dist.text import count

_FAR = 4  # standard deviations
_SELDOM = 0.25  # the share of Sundays, say, on which a unit that closes then may still be open


def zero_advice(source: HistorySource, absence: str) -> str:
    meaning = "that nothing was earned"
    if source.combine == "mean":
        meaning = "a value of 0, rather than one that is not known"
    elif source.cumulative:
        meaning = "that the count did not change"
    return f"If {absence} means {meaning}, set `missing: zero` under `history`."


def check_complete(
    table: Table,
    source: HistorySource,
    values: np.ndarray,
    present: np.ndarray,
    ids: list[str],
    rounds: Rounds,
) -> None:
    if present.all():
        return
    t, u = np.unravel_index(present.argmin(), present.shape)
    problem = (
        f"no row for {present.size - np.count_nonzero(present):,} of "
        f"{count(present.size, 'unit-round')}, such as {excerpt(ids[u])} "
        f"in round {rounds.starts[t]}."
    )
    empty_units, empty_rounds = (np.flatnonzero(~present.any(axis=axis)) for axis in (0, 1))
    if len(empty_units):
        names = listed([excerpt(ids[u]) for u in empty_units.tolist()], 3)
        problem += f" No row at all for {count(len(empty_units), 'unit')} ({names})."
    if len(empty_rounds):
        names = listed([rounds.starts[t] for t in empty_rounds.tolist()], 3)
        problem += f" No row at all for {count(len(empty_rounds), 'round')} ({names})."
    # Zeros would only hide these causes, so the setting that fills them in is not mentioned.
    cause = _wrong_rounds(source, rounds, empty_rounds) if len(empty_rounds) else None
    cause = cause or _respelled_unit(present, ids) or _slower_units(source, present, ids)
    cause = cause or _cut_off(present)
    unlikely = None if source.cumulative else _unlike_zeros(source, values, present, ids)
    if source.missing == "zero":
        outcome = "They count as zero."
        if source.cumulative:
            outcome = "A count stays at its last value, or at zero before its first."
        if question := cause or unlikely:
            table.question(f"{problem} {outcome}", question, settled_by="missing")
        else:
            table.add_note(f"{problem} {outcome}")
        return
    if cause:
        raise table.error(problem, cause)
    advice = [unlikely] if unlikely else []
    if len(empty_units):
        advice.append("`exclude` leaves units out of the scenario.")
    if len(empty_rounds):
        advice.append(_why_empty(source, rounds, empty_rounds))
    advice.append(zero_advice(source, "no row"))
    raise table.error(problem, " ".join(advice), fix=("missing", "zero"))


def _wrong_rounds(source: HistorySource, rounds: Rounds, empty: np.ndarray) -> str | None:
    """What is amiss, if the empty rounds come of the spec or of a stray row."""
    used = np.setdiff1d(np.arange(len(rounds.starts)), empty)
    gaps = np.diff(used)
    if not len(gaps):
        return None
    step = rounds.step
    if source.every is None:
        if len(gaps) > 1 and (gap := np.gcd.reduce(gaps)) > 1:
            return (
                f"The periods' numbers are {gap} apart. Number them 1, 2, 3 and so on, or give "
                "their dates and the length of a round."
            )
    elif step and step.seconds > Frequency.of(source.every).seconds and _is_clear(step, len(gaps)):
        every = as_key("every", step.every)
        return f"The rows are {step} apart, which is more than a round: set {every}."
    widest = int(gaps.argmax())
    if gaps[widest] > max(30, len(rounds.starts) / 2):
        hint = ", or leave out one side with `start` or `end`" if source.every else ""
        return (
            f"Nothing lies between {rounds.starts[used[widest]]} and "
            f"{rounds.starts[used[widest + 1]]}, which is most of the history. "
            f"Correct the stray dates{hint}."
        )
    if source.every and len(empty) > 0.8 * len(rounds.starts):
        return f"Most rounds have no row at all, so the file calls for a longer {as_key('every')}."
    return None


def _respelled_unit(present: np.ndarray, ids: list[str]) -> str | None:
    """Names two ids that may be one unit: they look alike, and no round has both."""
    partial = {ids[u]: u for u in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0))}
    for first, second, *_ in spellings(partial):
        if not (present[:, partial[first]] & present[:, partial[second]]).any():
            return (
                f"{excerpt(first)} and {excerpt(second)} may be one unit, since no round has both: "
                "spell them alike."
            )
    return None


def _slower_units(source: HistorySource, present: np.ndarray, ids: list[str]) -> str | None:
    """Names the units that lack rows, if they all report at one longer step from end to end."""
    partial = np.flatnonzero(~present.all(axis=0))
    own = present[:, partial]
    first = np.flatnonzero(own[:, 0])
    if len(first) < 2 or (gap := int(first[1] - first[0])) == 1 or (len(first) < 3 and gap != 7):
        return None
    if (own[:gap].sum(axis=0) != 1).any() or (own[gap:] != own[:-gap]).any():
        return None
    hint = "Export all units at one step"
    if source.every:
        step = Frequency.of(source.every)
        longer = "1w" if (step.every, gap) == ("1d", 7) else f"{gap * step.length}{step.unit}"
        hint += f", or set {as_key('every', longer)}"
    return (
        f"{count(len(partial), 'unit')}, such as {excerpt(ids[partial[0]])}, "
        f"{'has' if len(partial) == 1 else 'have'} rows {gap} rounds apart, and each row may stand "
        f"for that long. {hint}."
    )


def _cut_off(present: np.ndarray) -> str | None:
    """Names a list of the largest units: each round has as many, though not the same."""
    held = np.count_nonzero(present, axis=1)
    changes = np.count_nonzero((present[1:] != present[:-1]).any(axis=1))
    if held.max() < 3 or held.max() == present.shape[1] or (held < held.max()).any() or changes < 3:
        return None
    return (
        f"Every round has exactly {held[0]:,} of the {present.shape[1]:,} units, so the export "
        f"seems to be cut off at the top {held[0]:,}, and the others are not zero. "
        "Export it again with all units."
    )


def _unexplained_gaps(source: HistorySource, present: np.ndarray) -> np.ndarray:
    """The absences, unless a unit opens late, closes for good or has regular closing times.

    A lone first or last round counts as a gap, since a limit on rows cuts an export off there.
    """
    opened, staying = np.maximum.accumulate(present), np.maximum.accumulate(present[::-1])[::-1]
    opened[0], staying[-1] = present[:2].any(axis=0), present[-2:].any(axis=0)
    gaps = opened & staying & ~present
    seconds = Frequency.of(source.every or "1d").seconds
    for cycle in (DAY // seconds, WEEK // seconds):
        for phase in range(min(cycle, len(present) - cycle) if cycle > 1 else 0):
            gaps[phase::cycle] &= present[phase::cycle].mean(axis=0) > _SELDOM
    return gaps


def _unlike_zeros(
    source: HistorySource, values: np.ndarray, present: np.ndarray, ids: list[str]
) -> str | None:
    """Names a unit, if most gaps are in units that otherwise stay far from zero."""
    gaps = _unexplained_gaps(source, present)
    held = np.count_nonzero(present, axis=0).clip(min=1)
    mean = values.sum(axis=0) / held
    variance = np.einsum("tu,tu->u", values, values) / held - mean**2
    steady = (held >= 5) & (mean**2 > _FAR**2 * variance) & (np.abs(mean) > 1)
    lost = np.where(steady, np.count_nonzero(gaps, axis=0), 0)
    if 2 * lost.sum() <= np.count_nonzero(~present):
        return None
    u = int(lost.argmax())
    return (
        f"They look like lost rows: in its other rounds, {excerpt(ids[u])} has about "
        f"{mean[u]:.6g} and is never near zero."
    )


def _is_clear(step: Frequency, gaps: int) -> bool:
    """Whether the step is beyond doubt. A lone gap of three days may be chance, a week hardly."""
    return (
        gaps > 1
        or step.length == 1
        or step in (Frequency(2, "w"), Frequency(3, "mo"), Frequency(12, "mo"))
    )


def _why_empty(source: HistorySource, rounds: Rounds, empty: np.ndarray) -> str:
    short = (source.every or "").endswith(("h", "min"))
    if (
        short
        and rounds.edges is not None
        and at_clock_change(rounds.edges[empty], skipped=True).all()
    ):
        return "The clocks skipped that time."
    if source.every == "1d" and rounds.edges is not None and len(rounds.starts) > 7:
        never = sorted(set(range(7)) - set(weekday(rounds.time // DAY * DAY).tolist()))
        if never and np.isin(weekday(rounds.edges[empty]), never).mean() > 0.8:
            days = listed([f"{WEEKDAYS[day].capitalize()}s" for day in never], 6)
            weekly = as_key("every", "1w")
            return f"The file has no {days}, and rounds of {weekly} would all be alike."
    return "A round without any row may be a hole in the export, and is then best exported again."
