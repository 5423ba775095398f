"""(instance, policy, seeds) in, rewards and regrets out."""

from mabi_dist.engine.engine import VERSION, Engine, Outcome
from mabi_dist.kernels.vectors import LANES

__all__ = ["LANES", "VERSION", "Engine", "Outcome"]
