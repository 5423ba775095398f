"""Warnings about the lift that a spec assumes."""

from mabi_dist.model.families.data import Data
from mabi_dist.spec.jobs import Job


def as_percentage(lift: float) -> str | None:
    """A lift that more than doubles the rewards was probably meant in percent."""
    return f"A lift of {lift:g} is {lift:+,.0%}. For 5%, write 0.05." if abs(lift) > 1 else None


def in_percent(job: Job) -> str | None:
    if not isinstance(family := job.scenario.family, Data):
        return None
    return as_percentage(
        max((end for span in family.lift for end in (span.low, span.high)), key=abs)
    )
