"""A study's result.json: what the searches found, measured on held-out runs and under stress."""

import logging
from collections import Counter
from dataclasses import asdict, replace
from typing import NamedTuple

import polars as pl

from mabi_dist.model.verdict import METHOD
from mabi_dist.store.studies import FORMAT, OWN
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.adversary import Attack
from mabi_dist.tuning.config import Config
from mabi_dist.tuning.diagnostics import result_warnings
from mabi_dist.tuning.holdout import HeldOut, Row, columns
from mabi_dist.tuning.importance import importance
from mabi_dist.tuning.interference import weight_outside
from mabi_dist.tuning.journal import point_of
from mabi_dist.tuning.power import Verdicts
from mabi_dist.tuning.progress import ProgressLog
from mabi_dist.tuning.search import Search
from mabi_dist.tuning.stress import stresses
from mabi_dist.tuning.ties import ties
from mabi_dist.tuning.trials import described
from mabi_dist.tuning.validation import remedy
from mabi_dist.tuning.worst_of import Variant

log = logging.getLogger(__name__)


class Findings(NamedTuple):
    """What the searches of a study end with."""

    search: Search
    trials: pl.DataFrame
    baselines: dict[str, Row]
    """The policies that had searches of their own, by name, as `described` gives them."""
    verdicts: Verdicts | None
    """The winner's, on fresh runs."""
    attacks: dict[str, Attack]
    """With `worst_of`, what the adversary found against the winner and against each baseline."""


def measure_result(
    config: Config, evaluator: Evaluator, progress: ProgressLog, found: Findings
) -> Row:
    search, space, best = found.search, config.space, found.search.winner
    winner, untuned = search.policy(best, "tuned"), space.policy({}, "untuned")
    front = {trial.number: search.policy(trial, f"trial {trial.number}") for trial in search.front}
    front |= {best.number: winner} if front else {}
    # Each policy meets its own worst scenario too, or the comparison would flatter the baselines.
    worst = [attack.worst for attack in found.attacks.values()]
    variants = {each.job.scenario.id: each for each in (*config.variants, *worst)}
    scenarios = [each.job for each in variants.values()] or config.untuned
    states = Counter(found.trials["state"])
    result = {
        "format": FORMAT,
        "study": config.study,
        "name": config.spec.name,
        "policy": config.given[0].columns.policy_label,
        "objective": config.objective.statistic,
        "objectives": [objective.statistic for objective in config.objectives],
        "of": config.of,
        "aggregate": "each" if config.scenario else config.objective.aggregate,
        **_about_verdicts(config, evaluator, found),
        "verdict_method": METHOD,
        "sampler": config.sampler,
        "seed": config.seed,
        "space": {name: asdict(each) for name, each in space.dimensions.items()},
        "trials": {state: states[state] for state in ("complete", "pruned", "failed")},
        "winner": described(space, winner)
        | {"trial": best.number, "search_value": best.values[config.place_of_objective]},
        "untuned": described(space, untuned),
        "switchback": found.baselines.get("switchback"),
        "tuned_uniform": found.baselines.get("tuned uniform"),
        "ties": ties(config, evaluator, search, found.trials),
        "at_edge": space.at_edges(point_of(best)),
        "importance": importance(search),
    }

    progress.count_runs("of the held-out result")
    compared = {"tuned": winner, "untuned": untuned}
    compared |= {name: each["policy"] for name, each in found.baselines.items()}
    held = HeldOut(config, evaluator, scenarios, compared, list(front.values()))
    result |= held.result()
    result["front"] = [
        {"trial": number, **described(space, policy), **row}
        for (number, policy), row in zip(front.items(), held.front(), strict=True)
    ]
    result["worst_of"] = _about_worst(config, held, variants, found.attacks.get(OWN))

    # No stress needs a verdict.
    checks = stresses([replace(job, alpha=None) for job in config.given], winner)
    result["stress"] = []
    for check in filter(lambda each: each.jobs, checks):
        progress.count_runs(f"under the stress '{check.name}'")
        result["stress"].append(check.measure(config, evaluator, compared))

    tuned = [job.with_policy(winner) for job in scenarios]
    result["uncovered"] = {"tuned": weight_outside(tuned), "untuned": weight_outside(scenarios)}
    warnings = list(result_warnings(config, search, result, tuned, checks))
    for warning in warnings:
        log.warning("%s%s", config.prefix, warning)
    return result | {"warnings": [*config.warnings, *warnings]}


def _about_verdicts(config: Config, evaluator: Evaluator, found: Findings) -> Row:
    required, verdicts = config.requirement, found.verdicts
    if not (required and verdicts):
        return {"require": None, "coverage": None}
    holds = required.covers(verdicts.coverage)
    coverage = {"least": required.least_coverage, "holds": holds}
    coverage |= columns("confirmed", verdicts.coverage)
    if not required.power:
        return {"require": None, "coverage": coverage}
    reached = required.accepts(verdicts)
    asked = {"power": required.power, "alpha": required.alpha, "reached": reached}
    advice = remedy(config, evaluator, found.search) if holds and not reached else None
    asked |= columns("confirmed", verdicts.power)
    return {"require": asked | {"remedy": advice}, "coverage": coverage}


def _about_worst(
    config: Config, held: HeldOut, variants: dict[str, Variant], attack: Attack | None
) -> Row | None:
    if not (config.worst_of and attack):
        return None
    # Several may be about as bad on the search's runs, and the held-out ones then decide.
    measured = zip(variants.values(), held.in_each_scenario("tuned"), strict=True)
    worst, value = max(measured, key=lambda each: each[1].value)
    return {
        "scenario": worst.keys,
        "label": worst.job.config.label,
        **columns("value", value),
        "ranges": {name: asdict(each) for name, each in config.worst_of.dimensions.items()},
        "found": [each.keys for each in variants.values()],
        "stages": config.stage,
        "converged": not attack.worse,
    }
