"""Cautions that the page and the terminal share. Importing them loads no Matplotlib."""

from mabi_dist.analysis.statistic import ENOUGH_INSTANCES, POOLED_TAIL

OLD_VERDICTS = (
    "Verdicts of the old method can be wrong where units respond differently. To renew them, "
    "repeat the `mabi run`, `mabi power` or `mabi tune` that made them."
)


def rough_quantile(instances: int) -> str:
    return (
        f"From only {instances} instances, {POOLED_TAIL} is rough and tends to be too low. "
        f"Use {ENOUGH_INSTANCES} or more, with fewer seeds if need be."
    )
