"""The paper's figures that need no runs."""

import math

from matplotlib.figure import Figure

from mabi_dist.errors import InputError
from mabi_dist.report.charts import paper
from mabi_dist.report.drawing.axes import as_figure


def rrp_partition(*, ell: float = paper.ELL, r: float = paper.R) -> Figure:
    """The paper's Figure 1: the interiors, strips and quads of 3 × 3 squares.

    Args:
        ell: The side of a square.
        r: The radius of the exposure ball, below ell / 2.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.rrp_partition(ell=8, r=1)
        >>> figure.savefig("partition.svg")
    """
    if not 0 < 2 * r < ell < math.inf:
        raise InputError(f"The partition needs 0 < 2r < ell, but r = {r} and ell = {ell}.")
    return as_figure(paper.rrp_partition(ell, r))


def value_at_risk() -> Figure:
    """The paper's Figure 2: the value at risk of regret against T, for two choices of δ.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.value_at_risk()
        >>> figure.savefig("value-at-risk.svg")
    """
    return as_figure(paper.value_at_risk())


def excess_regret() -> Figure:
    """The paper's Figure 3: the guaranteed excess over the optimal regret, against δ.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.excess_regret()
        >>> figure.savefig("excess.svg")
    """
    return as_figure(paper.excess_regret())
