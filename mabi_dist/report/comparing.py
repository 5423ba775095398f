"""Paired differences between the policies of each scenario, as a table."""

import logging

import polars as pl

from mabi_dist.errors import InputError
from mabi_dist.report.rankings import gaps_to, leader_among
from mabi_dist.report.results import Contest, Result, Results
from mabi_dist.stats import ENDS
from mabi_dist.text import count, quoted, suggest

log = logging.getLogger(__name__)

_SCHEMA = {
    **dict.fromkeys(["scenario_label", "policy_label", "against"], pl.String()),
    **{"difference" + end: pl.Float64() for end in ENDS},
}


def _named(contest: Contest, name: str) -> Result | None:
    """A name means an earlier version only if no current policy has it."""
    found = [result for result in contest.results if result.policy == name]
    for column in ("policy_label", "policy"):
        found = found or [result for result in contest.results if result.summary[column] == name]
    found = [result for result in found if not result.job.earlier] or found
    if len(found) > 1:
        choices = suggest("", (result.policy for result in found))
        raise InputError(
            f"In {contest.label}, {len(found)} policies are named {quoted(name)}. {choices}"
        )
    return found[0] if found else None


def _references(
    results: Results, against: str | None, statistic: str
) -> list[tuple[Contest, Result]]:
    contests = results.matching(None)
    if against is None:
        return [(one, leader_among(results, one.contenders, statistic)[0]) for one in contests]
    found = [(contest, named) for contest in contests if (named := _named(contest, against))]
    if not found:
        labels = dict.fromkeys(result.policy for result in results.every)
        raise InputError(f"Unknown policy {against!r}. {suggest(against, labels)}")
    if lacking := len(contests) - len(found):
        log.warning("Left out: %s without the policy %r.", count(lacking, "scenario"), against)
    return found


def differences(results: Results, against: str | None, statistic: str) -> pl.DataFrame:
    rows = []
    for contest, reference in _references(results, against, statistic):
        others = [result for result in contest.results if result is not reference]
        gaps = gaps_to(results, reference, others, statistic)
        for gap in sorted(gaps, key=lambda gap: gap.rival.job.earlier):
            rows.append((contest.label, gap.rival.policy, reference.policy, *gap.estimate))
    return pl.DataFrame(rows, schema=_SCHEMA, orient="row").fill_nan(None)
