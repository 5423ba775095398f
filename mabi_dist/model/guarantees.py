"""The paper's guarantees as formulas. Every hidden constant is set to 1."""

import math
from typing import Any, NamedTuple

import numpy as np


class TheoremTerms(NamedTuple):
    """With probability 1 − δ, regret is at most a constant times A + B + C."""

    A: float  # the minimax expected regret
    B: float  # the tail, which shrinks as the clusters multiply
    C: float  # the bias from β and from interference beyond r


def optimal_regret(k: int, horizon: Any) -> Any:
    """Reg_OPT = √(kT ln k)"""
    return np.sqrt(k * horizon * math.log(k))


def theorem_terms(
    *,
    N: int,
    T: int,
    k: int,
    ell: float,
    r: float,
    eta: float,
    beta: float,
    delta: float,
    psi: float,
) -> TheoremTerms:
    """`ell` and `r` are in unit spacings, L/√N, and `psi` is ψ(r). β = 0 gives no bound."""
    a = math.log(k) / eta + eta * k * T
    if beta == 0:
        return TheoremTerms(a, math.inf, math.inf if psi else r * T / ell)
    area = ell * ell  # which overflows to infinity, where ** raises
    b = (1 / beta + eta * k * T) * area / N * math.log(1 / delta)
    c = beta * k * T + r * T / ell + eta * T * k / beta * psi**2 + T * psi / beta / area
    return TheoremTerms(a, b, c)


def corollary_bound(k: int, horizon: int, clusters: float, delta: float) -> float:
    """(1 + √(ln(1/δ) / m)) · Reg_OPT, with m = N/ℓ²: the form of all three corollaries."""
    return float((1 + math.sqrt(-math.log(delta) / clusters)) * optimal_regret(k, horizon))


def switchback_var(k: int, horizon: Any, log_inverse_delta: Any) -> Any:
    """VaR_SB = Reg_OPT + ln(1/δ). It takes ln(1/δ) because the paper's δ = e^−T underflows."""
    return optimal_regret(k, horizon) + log_inverse_delta


def clustered_var(k: int, horizon: Any, log_inverse_delta: Any, units: Any, c: float = 0.5) -> Any:
    """VaR_CR = Reg_OPT + N^−c ln(1/δ)"""
    return optimal_regret(k, horizon) + log_inverse_delta * units ** -float(c)
