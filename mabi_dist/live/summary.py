"""An experiment in a few lines for people."""

from mabi_dist.live.event_log import EventLog
from mabi_dist.live.setup import needs_bounds
from mabi_dist.live.state import Record
from mabi_dist.model.policy import POLICY_KEYS, Policy
from mabi_dist.text import count, quoted


def summarize(events: EventLog) -> str:
    setup, (low, high) = events.setup, events.setup.bounds
    units, policy = count(len(events.units().slots), "unit"), _describe_policy(setup.policy)
    names = f" ({', '.join(setup.arms)})" if setup.arms else ""
    rewards = f"from {low:.6g} to {high:.6g}" if needs_bounds(setup.policy) else "of any size"
    lower = ", lower is better" if setup.better == "lower" else ""
    observed = events.records.count(Record.OBSERVATION)
    others = {"skipped": events.records.count(Record.SKIP), "waiting": len(events.waiting)}
    progress = "".join(f", {rounds:,} {word}" for word, rounds in others.items() if rounds)
    also = f" Also kept: {', '.join(map(quoted, setup.also))}." if setup.also else ""
    dates = ""
    if setup.calendar:
        dates = f"The planned rounds run from {setup.calendar.describe(0, setup.horizon - 1)}.\n"
    return (
        f"Scenario {quoted(setup.scenario_name)}: {units}, "
        f"{setup.k} arms{names}, rewards {rewards}{lower}.{also}\n"
        f"Policy {quoted(setup.policy_name)}: {policy}; seed {setup.seed}.\n{dates}"
        f"{observed:,} of {setup.horizon:,} rounds observed{progress}. Next: {events.next_step}."
    )


def _describe_policy(policy: Policy) -> str:
    """The policy's parts, and then each other key that it uses and is not at its default."""
    words = []
    unused = ("estimator", "eta", "beta") if policy.learner == "uniform" else ()
    for name, value in policy.keys.items():
        if name in unused:
            continue
        if name in ("design", "estimator", "learner"):
            words.append(value)
        elif value is True:
            words.append(name)
        elif value != POLICY_KEYS[name].default:
            words.append(f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}")
    return ", ".join(words)
