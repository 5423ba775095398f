"""`check`: everything that `run` and `tune` would refuse, found without running anything."""

from mabi_dist.spec import SpecSource, load_spec
from mabi_dist.spec.description import Description, describe


def check(spec: SpecSource) -> Description:
    """Validates a spec and its files, and describes what they hold. Raises `InputError`."""
    loaded = load_spec(spec)
    return describe(loaded)
