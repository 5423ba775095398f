"""In sentences, what the log says of another metric, or under wider assumptions."""

from mabi_dist.live.caveats import find_caveats
from mabi_dist.live.decision import Estimate, Evidence
from mabi_dist.live.question import Question
from mabi_dist.live.replay import Replay
from mabi_dist.live.setup import Setup
from mabi_dist.live.verdict import (
    MAY_MISS,
    Conclusion,
    checked_alpha,
    describe_arm,
    describe_interval,
    has_interval,
    last_look,
)
from mabi_dist.model.verdict.boundaries import MOST_UNTRIED
from mabi_dist.model.verdict.intervals import UNTRIED
from mabi_dist.text import count, quoted


def answer(replay: Replay, alpha: float | None, question: Question) -> Conclusion:
    """It never says to stop: only the planned verdict was promised its chance of error."""
    setup = replay.setup
    alpha = checked_alpha(alpha, setup)
    estimates, look = last_look(replay, alpha, question)
    if question.per:
        lines = [_describe_return(estimate, setup, alpha, question) for estimate in estimates]
    else:
        lines = [describe_arm(estimate, setup, alpha, question.name) for estimate in estimates]

    details = []
    if question.metric and not question.per:
        better = "lower" if setup.better == "lower" else "higher"
        details.append(f"In the column `verdict`, better means {better}, whatever the metric.")
    if question.r is not None or question.burn_in is not None:
        details += _compare_with_plan(replay, alpha, question)
    if question.r is not None and any(e.periods and not has_interval(e) for e in estimates):
        details.append("A wide ball may leave too few units whose neighbours all had their arm.")
    if question.metric and question.burn_in is None:
        details += _describe_lacking(replay, alpha, estimates)
    details += _describe_doubts(replay, estimates, look.evidence)
    headline = f"Whether to stop is for the planned verdict on {quoted(setup.reward_name)} to say."
    return Conclusion(lines, headline, details, False)


def _describe_return(estimate: Estimate, setup: Setup, alpha: float, question: Question) -> str:
    arm, cost = setup.name_arm(estimate.arm), quoted(question.per)
    if not estimate.periods:
        return f"No period counts yet for {arm}."
    unbounded = f"since the added {cost} may be 0 for all that the log shows"
    if estimate.effect is None:
        return f"There is no estimate for {arm}, and the interval is unbounded, {unbounded}."
    value, interval = describe_interval(estimate, alpha)
    if not has_interval(estimate):
        interval = f"but the interval is unbounded, {unbounded}, or since it is too early"
    return (
        f"For each unit of {cost} that {arm} adds, it is estimated to add {value} of "
        f"{quoted(question.metric)}, {interval}."
    )


def _compare_with_plan(replay: Replay, alpha: float, question: Question) -> list[str]:
    setup, changes, causes = replay.setup, [], []
    if question.r is not None:
        changes.append(f"a ball of {question.r:g}")
        causes.append("spillover")
    if question.burn_in is not None:
        changes.append(f"a burn-in of {count(question.burn_in, 'round')}")
        causes.append("carry-over")
    planned, _ = last_look(replay, alpha, question._replace(r=None, burn_in=None))
    values = [
        describe_interval(each, alpha)[0] + (f" for arm {each.arm}" if setup.k > 2 else "")
        for each in planned
        if each.effect is not None or each.lift is not None
    ]
    sentence = f"This reads the log with {' and '.join(changes)}."
    if not values:
        return [sentence]
    return [
        f"{sentence} As planned, the estimate is {' and '.join(values)}.",
        f"If it moves by much, for the width of the interval, that is evidence of "
        f"{' or '.join(causes)} that the plan missed.",
    ]


def _describe_lacking(replay: Replay, alpha: float, estimates: list[Estimate]) -> list[str]:
    planned, _ = last_look(replay, alpha)
    if (lost := max(p.periods - e.periods for p, e in zip(planned, estimates, strict=True))) <= 0:
        return []
    return [f"It leaves out {count(lost, 'period')} that the log does not have these metrics for."]


def _describe_doubts(replay: Replay, estimates: list[Estimate], evidence: Evidence) -> list[str]:
    bounded = [estimate.arm for estimate in estimates if has_interval(estimate)]
    sentences = []
    if (evidence.sums[bounded, UNTRIED] > MOST_UNTRIED).any():
        sentences.append(
            "Some large units have not been exposed to the arm, and the interval assumes that "
            "they respond like the others."
        )
    return [*sentences, MAY_MISS] if bounded and find_caveats(replay) else sentences
