"""The paper's bounds, as tables for a spec's policies or for a lattice's sizes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from mabi_dist.errors import InputError, ParameterError
from mabi_dist.model import guarantees
from mabi_dist.model.designs import check_design
from mabi_dist.model.designs.design import Design
from mabi_dist.model.designs.presets import neighborhood, no_interference, power_law
from mabi_dist.model.designs.rrp import RobustPartition
from mabi_dist.model.families.family import check_size
from mabi_dist.model.geometry.lattice import Lattice
from mabi_dist.model.geometry.layout import Layout
from mabi_dist.model.geometry.plane import Plane
from mabi_dist.model.parameters import require
from mabi_dist.model.policy import Policy, auto_beta, auto_eta
from mabi_dist.spec import Job, SpecSource, load_spec
from mabi_dist.spec.section import Section

Row = dict[str, Any]
_DELTAS = (0.1, 0.05, 0.01, 1e-3, 1e-6)
_DEFAULT_DELTA = 0.05
_INSTANCES = 100
"""ψ is the greatest over at most this many of a scenario's instances."""


class Bound(NamedTuple):
    """Three tables. Every hidden constant is set to 1, and regret is on the scale of y."""

    theorem: pl.DataFrame
    corollaries: pl.DataFrame
    value_at_risk: pl.DataFrame


class _Problem(NamedTuple):
    layout: Layout
    T: int
    k: int


def bound_tables(
    spec: SpecSource | None,
    given: Row,
    *,
    delta: float | None,
    kappa: float,
    c: float,
    tail_exponent: float,
) -> Bound:
    """The tables of `mabi_dist.bound`. `given` holds the numbers that stand in for a spec."""
    given = {key: value for key, value in given.items() if value is not None}
    require(delta is None or 0 < delta < 1, "delta", f"must be above 0 and below 1, not {delta}")
    for key, value in (("kappa", kappa), ("c", c), ("tail_exponent", tail_exponent)):
        require(0 < value <= 1e9, key, f"must be above 0 and at most 1e9, not {value}")
    if (spec is None) == (not given):
        raise InputError("Give either a spec, or N and T.")

    risk = delta or _DEFAULT_DELTA
    if spec is None:
        rounds = given.get("T")
        is_curve = isinstance(rounds, Sequence) and not isinstance(rounds, str)
        horizons = given["T"] if is_curve else [rounds]
        found = [_from_numbers(given | {"T": each}, risk) for each in horizons]
    else:
        found = [_from_job(job, delta or job.delta) for job in load_spec(spec).jobs]
    problems = list(dict.fromkeys(problem for problem, _ in found))
    tables = (
        [row for _, row in found if row],
        [row for each in problems for row in _corollaries(each, risk, kappa, c)],
        [row for each in problems for row in _values_at_risk(each, delta, tail_exponent)],
    )
    return Bound(*(pl.DataFrame(rows, infer_schema_length=None) for rows in tables))


def _from_numbers(values: Row, delta: float) -> tuple[_Problem, Row]:
    section = Section({key: v for key, v in values.items() if v is not None}, "bound", Path())
    sizes = {"T": section.whole("T"), "k": section.whole("k", 2)}
    section = replace(section, variables=lambda name: sizes.get(name, math.nan))
    asked = section.number("N")
    for name, size in (("N", asked), *sizes.items()):
        check_size(name, size)
    problem = _Problem(Lattice(asked), sizes["T"], sizes["k"])
    sizes["N"] = problem.layout.N
    if not values.keys() & {"ell", "r", "eta", "beta", "psi"}:
        return problem, {}
    design = RobustPartition(section.number("ell"), section.number("r"))
    psi = section.number("psi", 0)
    check_design(design, problem.layout)
    require(0 <= psi <= 1, "psi", f"must be between 0 and 1, not {psi:g}")
    rates = [key for key in ("eta", "beta") if values.get(key, "auto") != "auto"]
    chosen: Row = {key: section.number(key) for key in rates}
    policy = replace(_with_auto_rates(problem, design, delta), **chosen)
    return problem, _terms(problem, policy, delta, psi)


def _from_job(job: Job, delta: float) -> tuple[_Problem, Row]:
    scenario, family = job.scenario, job.scenario.family
    design = job.policy.clustering
    instances = map(scenario.instance, job.instances[:_INSTANCES])
    psi = 0.0 if design.one_cluster else family.psi(design.radius, instances)
    problem = _Problem(family.layout, family.T, family.k)
    names = {"scenario": job.config.label, "policy": job.columns.policy_label}
    return problem, names | _terms(problem, job.policy, delta, psi)


def _with_auto_rates(problem: _Problem, design: Design, delta: float) -> Policy:
    layout, horizon, k = problem
    eta = auto_eta("exp3", k, horizon)
    beta = auto_beta(k, design.cluster_count(layout), horizon, delta)
    return Policy(design=design.kind, ell=design.ell, r=design.r, eta=eta, beta=beta)


def _terms(problem: _Problem, policy: Policy, delta: float, psi: float) -> Row:
    layout, horizon, k = problem
    design = policy.clustering
    lengths = dict(zip(("ell", "r"), design.theorem_lengths(layout), strict=True))
    rates = {"eta": policy.eta, "beta": policy.beta, "delta": delta, "psi": psi}
    terms = guarantees.theorem_terms(N=layout.N, T=horizon, k=k, **lengths, **rates)
    # The proof needs square balls, unless every ball is all of the units or one of them.
    square = isinstance(layout, Plane) and not layout.euclidean
    fits = square or not 1 < design.radius < math.inf
    in_theorem = design.in_theorem and fits
    rule = policy.estimator, policy.learner, policy.mix, policy.decay
    algorithm_1 = rule == ("gain", "exp3", 0, "none")
    return {
        "N": layout.N,
        "T": horizon,
        "k": k,
        "design": policy.design,
        "m": design.cluster_count(layout),
        "ell": policy.ell,
        "r": policy.r,
        **rates,
        **terms._asdict(),
        "A+B+C": sum(terms),
        "Reg_OPT": float(guarantees.optimal_regret(k, horizon)),
        "applies": algorithm_1 and in_theorem and policy.eta < 1 and policy.beta > 0,
    }


def _corollaries(problem: _Problem, delta: float, kappa: float, c: float) -> list[Row]:
    layout, horizon, k = problem
    rows = []
    for name, design, decays in (
        ("no-interference", no_interference(layout, horizon), False),
        (f"neighborhood (kappa={kappa:g})", neighborhood(layout, horizon, kappa), False),
        (f"power-law (c={c:g})", power_law(layout, horizon, c), True),
    ):
        if design.lacks(layout):
            continue
        psi = max(1.0, design.radius / layout.spacing) ** -c if decays else 0.0
        policy = _with_auto_rates(problem, design, delta)
        row = {"preset": name} | _terms(problem, policy, delta, psi)
        try:
            check_design(design, layout)
        except ParameterError:
            row["applies"] = False
        clusters = (layout.extent / design.ell) ** 2 if design.ell else layout.N
        rows.append(row | {"corollary": guarantees.corollary_bound(k, horizon, clusters, delta)})
    return rows


def _values_at_risk(problem: _Problem, delta: float | None, exponent: float) -> list[Row]:
    layout, horizon, k = problem
    fixed = sorted({*_DELTAS, delta or _DELTAS[0]}, reverse=True)
    levels = {f"{each:g}": -math.log(each) for each in fixed}
    levels |= {"exp(-T^(2/3))": horizon ** (2 / 3), "exp(-T)": float(horizon)}
    return [
        {
            "N": layout.N,
            "T": horizon,
            "k": k,
            "delta": name,
            "Reg_OPT": float(guarantees.optimal_regret(k, horizon)),
            "VaR_SB": float(guarantees.switchback_var(k, horizon, level)),
            "VaR_CR": float(guarantees.clustered_var(k, horizon, level, layout.N, exponent)),
        }
        for name, level in levels.items()
    ]
