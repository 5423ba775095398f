"""What a verdict is asked about: which metric, and under which ball and burn-in."""

import math
from numbers import Integral, Real
from typing import NamedTuple, Self

from mabi_dist.data.formats.header import fold
from mabi_dist.data.messages import excerpt, suggest_label
from mabi_dist.errors import InputError, ParameterError
from mabi_dist.live.setup import Setup
from mabi_dist.live.wider_ball import widest_ball
from mabi_dist.text import count, option

_MOST_PAIRS = 2e8
"""Of a unit and another in its ball."""


class Question(NamedTuple):
    """A field is None where it is as planned."""

    metric: str | None = None  # the reward's name, or one of `also`
    over: str | None = None  # the denominator, if the metric is a ratio of two totals
    per: str | None = None
    r: float | None = None
    burn_in: int | None = None

    @classmethod
    def checked(
        cls,
        setup: Setup,
        metric: str | None = None,
        per: str | None = None,
        r: float | None = None,
        burn_in: int | None = None,
    ) -> Self:
        metric, over = _parts(setup, setup.reward_name if metric is None else str(metric))
        if per is not None:
            per = _column(setup, str(per))
            if over is not None:
                raise InputError(
                    f"{option('per', per)} needs a total as the metric, and not a ratio."
                )
        if metric in (over, per):
            raise InputError(f"{excerpt(metric)} cannot be measured against itself.")
        is_reward = metric == setup.reward_name and over is None and per is None
        return cls(
            None if is_reward else metric, over, per, _radius(setup, r), _burn_in(setup, burn_in)
        )

    @property
    def name(self) -> str | None:
        """The metric, as it would be typed."""
        return self.metric if self.over is None else f"{self.metric}/{self.over}"


PLANNED: Question = Question()
"""The verdict itself."""


def why_no_wider_ball(setup: Setup) -> str | None:
    if setup.policy.clustering.one_cluster:
        return "all units get the same arm"
    if not setup.units.layout.has_distances:
        return "these units have neither positions nor links"
    return None


def _names(setup: Setup) -> dict[str, str]:
    return {fold(name): name for name in (setup.reward_name, *setup.also)}


def _parts(setup: Setup, metric: str) -> tuple[str, str | None]:
    """A column's own name may hold a slash too."""
    names = _names(setup)
    if fold(metric) in names or "/" not in metric:
        return _column(setup, metric), None
    cuts = [(metric[:i], metric[i + 1 :]) for i, sign in enumerate(metric) if sign == "/"]
    above, below = max(cuts, key=lambda cut: sum(fold(part) in names for part in cut))
    return _column(setup, above), _column(setup, below)


def _column(setup: Setup, name: str) -> str:
    names = _names(setup)
    if fold(name) in names:
        return names[fold(name)]
    hint = (
        "Further columns are kept if `also` names them in the history when the experiment starts."
    )
    if setup.also:
        hint = suggest_label(name, names.values())
    raise InputError(f"The experiment has no metric {excerpt(name)}. {hint}")


def _radius(setup: Setup, r: float | None) -> float | None:
    if r is None:
        return None
    if not (isinstance(r, Real) and 0 < r < math.inf):
        raise InputError(f"{option('r', r)} is no radius: it must be a number above 0.")
    design, layout = setup.policy.clustering, setup.units.layout
    if r == design.r:
        return None
    if cause := why_no_wider_ball(setup):
        raise InputError(f"{option('r', r)} can make no difference, since {cause}.")
    if r < design.radius:
        raise InputError(f"{option('r', r)} is too narrow: give at least the planned {design.r:g}.")
    if r > (widest := widest_ball(design)) * (1 + 1e-12):
        cause = f"it can be at most ell less the planned r, which is {widest:g}"
        raise InputError(f"{option('r', r)} is too wide: under rrp {cause}.")
    if layout.N * layout.typical_neighbours(r) > _MOST_PAIRS:
        cause = f"the balls would hold more than {_MOST_PAIRS:,.0f} units in all"
        raise InputError(f"{option('r', r)} is too wide: {cause}.")
    try:
        layout.check_radius("r", f"r = {r:g}", r)
    except ParameterError as error:
        raise InputError(str(error)) from None
    return min(float(r), widest)


def _burn_in(setup: Setup, burn_in: int | None) -> int | None:
    planned, hold = setup.policy.burn_in, setup.policy.hold
    if burn_in is None or burn_in == planned:
        return None
    if not (isinstance(burn_in, Integral) and planned < burn_in < hold):
        raise InputError(
            f"{option('burn_in', burn_in)} must be a whole number of rounds, at least the planned "
            f"{planned}, that leaves one to count. The arms are held for {count(hold, 'round')}."
        )
    return int(burn_in)
