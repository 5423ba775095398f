"""(instance, policy, seeds) in, rewards and regrets out."""

from mabi_dist.engine.engine import VERSION, Engine
from mabi_dist.kernels.lanes import LANES

__all__ = ["LANES", "VERSION", "Engine"]
