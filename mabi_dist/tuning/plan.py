"""The earlier names of config.py, which api/specs.py and the manual's tests import."""

from mabi_dist.tuning.config import _KEYS, check_tuning
from mabi_dist.tuning.config import config_warnings as plan_warnings

__all__ = ["_KEYS", "check_tuning", "plan_warnings"]
