"""Warnings about the lift that a spec assumes."""

import numpy as np

from mabi_dist.model.families.data import Data
from mabi_dist.spec.jobs import Job


def as_percentage(lift: float) -> str | None:
    """A lift that more than doubles the rewards was probably meant in percent."""
    return f"A lift of {lift:g} is {lift:+,.0%}. For 5%, write 0.05." if abs(lift) > 1 else None


def overall_response(family: Data) -> float:
    """The units' mean `response`, in which each counts by its size."""
    if family.response is None or not family.unit_sizes.any():
        return 1.0
    return float(np.average(family.response, weights=family.unit_sizes))


def in_percent(job: Job) -> str | None:
    if not isinstance(family := job.scenario.family, Data):
        return None
    lift = max((end for span in family.lift for end in (span.low, span.high)), key=abs)
    if family.response is None:
        return as_percentage(lift)
    if abs(overall := lift * overall_response(family)) <= 1:
        return None
    return (
        f"A lift of {lift:g}, times the units' `response`, is {overall:+,.0%} in all. For 5%, "
        "write 0.05, and give an ordinary unit a response of 1."
    )
