"""The `precision` block: how narrow each job's interval is to become."""

from dataclasses import dataclass

from mabi_dist.spec.jobs import Job
from mabi_dist.spec.section import Section
from mabi_dist.stats import Statistic

DEFAULT_MAX_RUNS = 10**7
MOST_RUNS = 10**8
"""A job's regrets are held in memory while they are judged."""


@dataclass(frozen=True)
class Precision:
    statistic: str
    within: float
    """The half-width that is enough, as a share of the value."""
    absolute: float = 0.0
    """A half-width that is enough whatever the value, in the units of regret."""
    max_runs: int = DEFAULT_MAX_RUNS
    """The most runs that one job gets."""

    def half_width(self, value: float) -> float:
        return max(self.within * abs(value), self.absolute)

    @property
    def quantiles(self) -> set[float]:
        """The level that the tables must show, if the statistic is a quantile."""
        statistic = Statistic.named(self.statistic)
        return {statistic.level} if statistic.kind == "q" and not statistic.pooled else set()


def read_precision(root: Section, jobs: list[Job]) -> Precision | None:
    if "precision" not in root.values:
        return None
    if not isinstance(root.get("precision"), dict):
        raise root.error("precision", "must be a mapping, such as {statistic: q95, within: 0.02}")
    block = root.nested("precision", root.get("precision"))
    block.allow(["statistic", "within", "absolute", "max_runs"])
    name = block.text("statistic", "q95").lower()
    with block.checking("statistic"):
        Statistic.named(name)
    within = absolute = 0.0
    if "absolute" in block.values and not (absolute := block.number("absolute")) > 0:
        raise block.error("absolute", f"must be above 0, not {absolute:g}")
    needs_share = "within" in block.values or not absolute
    if needs_share and not 0 < (within := block.number("within")) < 1:
        cause = f"must be above 0 and below 1, not {within:g}. It is a share: 2% is 0.02."
        raise block.error("within", cause)
    if (runs := max((job.runs for job in jobs), default=0)) > MOST_RUNS:
        cause = f"can judge at most {MOST_RUNS:,} runs of a job, and one starts with {runs:,}."
        raise root.error("precision", f"{cause} Start with fewer instances or seeds.")
    return Precision(name, within, absolute, block.count("max_runs", MOST_RUNS, DEFAULT_MAX_RUNS))
