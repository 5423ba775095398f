"""`check`: everything that `run` and `tune` would refuse, found without running anything."""

import logging

from mabi_dist.spec import Overrides, SpecSource, doubts, load_spec
from mabi_dist.spec.description import Description, describe
from mabi_dist.tuning.plan import check_tuning, plan_warnings

log = logging.getLogger(__name__)


def check(spec: SpecSource, *, overrides: Overrides | None = None) -> Description:
    """Validates a spec and its files, and describes what they hold. Raises `InputError`.

    Args:
        spec: The path of a sweep's YAML file, or the same as a dict.
        overrides: Changes to the spec, such as {"seeds": 1000, "policies.CR.eta": [1, 10]}. An
            entry goes by its name, or its number from 0.

    Example:
        >>> print(mabi_dist.check("sweeps/quick.yaml"))
        quick: 3 scenarios, 36,000 runs. It is valid.
        ...
    """
    loaded = load_spec(spec, overrides)
    if loaded.tune is not None:
        for warning in plan_warnings(check_tuning(loaded)):
            log.warning("%s", warning)
    doubts.warn(loaded.jobs, baseline=loaded.tune is not None)
    return describe(loaded)
