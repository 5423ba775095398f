"""The report's figures and the paper's, each as a Matplotlib figure.

`figure.savefig("name.pdf")` writes a PNG, an SVG, or a PDF with TrueType fonts.
"""

from mabi_dist.figures.decisions import power_against_lift, regret_against_power
from mabi_dist.figures.live import arm_map, arm_shares, lift_over_time
from mabi_dist.figures.maps import cluster_map
from mabi_dist.figures.paper import excess_regret, rrp_partition, value_at_risk
from mabi_dist.figures.scenario import comparison, regret_over_time, tail_curves
from mabi_dist.figures.studies import (
    held_out,
    parameter_importance,
    pareto_front,
    search_history,
    search_space,
    stress_check,
)
from mabi_dist.figures.sweeps import against_axis, heat_map
from mabi_dist.figures.tails import exceedance_curves

__all__ = [
    "against_axis",
    "arm_map",
    "arm_shares",
    "cluster_map",
    "comparison",
    "exceedance_curves",
    "excess_regret",
    "heat_map",
    "held_out",
    "lift_over_time",
    "parameter_importance",
    "pareto_front",
    "power_against_lift",
    "regret_against_power",
    "regret_over_time",
    "rrp_partition",
    "search_history",
    "search_space",
    "stress_check",
    "tail_curves",
    "value_at_risk",
]
