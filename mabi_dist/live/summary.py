"""An experiment, and a change of its units, in a few lines for people."""

from mabi_dist.data.table import quote
from mabi_dist.live.event_log import EventLog
from mabi_dist.live.setup import needs_bounds
from mabi_dist.live.state import Record
from mabi_dist.model.policy import POLICY_KEYS, Policy
from mabi_dist.text import count, quoted


def of_experiment(logbook: EventLog) -> str:
    setup, (low, high) = logbook.setup, logbook.setup.bounds
    names = f" ({', '.join(setup.arms)})" if setup.arms else ""
    rewards = f"from {low:.6g} to {high:.6g}" if needs_bounds(setup.policy) else "of any size"
    observed = logbook.records.count(Record.OBSERVATION)
    others = {"skipped": logbook.records.count(Record.SKIP), "waiting": len(logbook.waiting)}
    progress = "".join(f", {rounds:,} {word}" for word, rounds in others.items() if rounds)
    return (
        f"Scenario {quoted(setup.scenario_name)}: {count(len(logbook.roster().slots), 'unit')}, "
        f"{setup.k} arms{names}, rewards {rewards}.\n"
        f"Policy {quoted(setup.policy_name)}: {_of_policy(setup.policy)}; seed {setup.seed}.\n"
        f"{observed:,} of {setup.horizon:,} rounds observed{progress}. Next: {logbook.next_step}."
    )


def _of_policy(policy: Policy) -> str:
    """Its three parts, and then each other key that is not at its default."""
    words = []
    for name, value in policy.keys.items():
        if name in ("design", "estimator", "learner"):
            words.append(value)
        elif value is True:
            words.append(name)
        elif value != POLICY_KEYS[name].default:
            words.append(f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}")
    return ", ".join(words)


def of_turnover(before: list[str], after: list[str]) -> str:
    moves = {"Joining": set(after) - set(before), "Leaving": set(before) - set(after)}
    sentences = [
        f"{word}: {len(ids):,}, such as {quote(min(ids))}." for word, ids in moves.items() if ids
    ]
    return " ".join([f"{count(len(after), 'unit')}.", *(sentences or ["None joins or leaves."])])
