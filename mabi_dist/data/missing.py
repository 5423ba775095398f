"""Rounds in which a unit has no row, and the advice that fits their cause."""

import numpy as np

from mabi_dist.data.dates.rounds import Rounds
from mabi_dist.data.dates.steps import DAY, Frequency, at_clock_change, weekday
from mabi_dist.data.ids import spellings
from mabi_dist.data.sources import WEEKDAYS, HistorySource
from mabi_dist.data.table import SettingNeeded, Table, quote, some
from mabi_dist.errors import InputError
from mabi_dist.text import count


def zero_advice(source: HistorySource, absence: str) -> str:
    meaning = "nothing was earned"
    if source.combine == "mean":
        meaning = "a value of 0, rather than one that is not known"
    elif source.cumulative:
        meaning = "the count did not change"
    that = "" if source.combine == "mean" else "that "
    return f"If {absence} means {that}{meaning}, set `missing: zero` under `history`."


def check_complete(
    table: Table, source: HistorySource, present: np.ndarray, ids: list[str], rounds: Rounds
) -> None:
    if present.all():
        return
    t, u = np.unravel_index(present.argmin(), present.shape)
    problem = (
        f"{table.name}: no row for {present.size - np.count_nonzero(present):,} of "
        f"{count(present.size, 'unit-round')}, such as {quote(ids[u])} in round {rounds.starts[t]}."
    )
    bare_units, bare_rounds = (np.flatnonzero(~present.any(axis=axis)) for axis in (0, 1))
    if len(bare_units):
        names = some([quote(ids[u]) for u in bare_units.tolist()], 3)
        problem += f" No row at all for {count(len(bare_units), 'unit')} ({names})."
    if len(bare_rounds):
        names = some([rounds.starts[t] for t in bare_rounds.tolist()], 3)
        problem += f" No row at all for {count(len(bare_rounds), 'round')} ({names})."
    # Zeros would only hide these causes, so the setting that fills them in is not mentioned.
    cause = _wrong_rounds(source, rounds, bare_rounds) if len(bare_rounds) else None
    cause = cause or _respelled_unit(present, ids) or _slower_units(source, present, ids)
    if source.missing == "zero":
        outcome = "They count as zero."
        if source.cumulative:
            outcome = "A count stays at its last value, or at zero before its first."
        table.notes.append(f"{problem} {outcome} {cause or ''}".rstrip())
        return
    if cause:
        raise InputError(f"{problem} {cause}")
    advice = ["`exclude` leaves units out of the scenario."] if len(bare_units) else []
    advice += [_why_bare(source, rounds, bare_rounds)] if len(bare_rounds) else []
    advice.append(zero_advice(source, "no row"))
    raise SettingNeeded(problem, " ".join(advice), "missing", "zero")


def _wrong_rounds(source: HistorySource, rounds: Rounds, bare: np.ndarray) -> str | None:
    """What is amiss, if the empty rounds come of the spec or of a stray row."""
    used = np.setdiff1d(np.arange(len(rounds.starts)), bare)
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
    elif step and step.seconds > Frequency.of(source.every).seconds and _is_plain(step, len(gaps)):
        return f"The rows are {step} apart, which is more than a round: set `every: {step.every}`."
    widest = int(gaps.argmax())
    if gaps[widest] > max(30, len(rounds.starts) / 2):
        way_out = ", or leave out one side with `start` or `end`" * (source.every is not None)
        return (
            f"Nothing lies between {rounds.starts[used[widest]]} and "
            f"{rounds.starts[used[widest + 1]]}, which is most of the history. "
            f"Correct the stray dates{way_out}."
        )
    if source.every and len(bare) > 0.8 * len(rounds.starts):
        return "Most rounds have no row at all, so the file calls for a longer `every`."
    return None


def _respelled_unit(present: np.ndarray, ids: list[str]) -> str | None:
    """A unit whose id is spelled in two ways has its rows under one or the other, never both."""
    partial = {ids[u]: u for u in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0))}
    for first, second, *_ in spellings(partial):
        if not (present[:, partial[first]] & present[:, partial[second]]).any():
            return (
                f"{quote(first)} and {quote(second)} may be one unit, since no round has both: "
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
    cure = "Export all units at one step"
    if source.every:
        step = Frequency.of(source.every)
        longer = "1w" if (step.every, gap) == ("1d", 7) else f"{gap * step.length}{step.unit}"
        cure += f", or set `every: {longer}`"
    return (
        f"{count(len(partial), 'unit')}, such as {quote(ids[partial[0]])}, "
        f"{'has' if len(partial) == 1 else 'have'} rows {gap} rounds apart, and each row may stand "
        f"for that long. {cure}."
    )


def _is_plain(step: Frequency, gaps: int) -> bool:
    """One gap of three days may be chance, but one of a week or a month hardly is."""
    return (
        gaps > 1
        or step.length == 1
        or step in (Frequency(2, "w"), Frequency(3, "mo"), Frequency(12, "mo"))
    )


def _why_bare(source: HistorySource, rounds: Rounds, bare: np.ndarray) -> str:
    short = (source.every or "").endswith(("h", "min"))
    if (
        short
        and rounds.edges is not None
        and at_clock_change(rounds.edges[bare], skipped=True).all()
    ):
        return "The clocks skipped that time."
    if source.every == "1d" and rounds.edges is not None and len(rounds.starts) > 7:
        never = sorted(set(range(7)) - set(weekday(rounds.time // DAY * DAY).tolist()))
        if never and np.isin(weekday(rounds.edges[bare]), never).mean() > 0.8:
            days = some([f"{WEEKDAYS[day].capitalize()}s" for day in never], 6)
            return f"The file has no {days}, and rounds of `every: 1w` would all be alike."
    return "A round without any row may be a hole in the export, and is then best exported again."
