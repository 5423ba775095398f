"""What the parameters of families and interference have in common."""

import hashlib
from dataclasses import Field, dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from mabi_dist.errors import ParameterError
from mabi_dist.model.geometry.layout import Layout


def require(holds: Any, key: str, cause: str) -> None:
    if not holds:
        raise ParameterError(key, cause)


@dataclass(frozen=True)
class Span:
    """A value that each instance draws uniformly. A fixed value has `low == high`."""

    low: float
    high: float


def spec_key(field: Field[Any]) -> str:
    """What a field is called in a spec."""
    return str(field.metadata.get("key", field.name))


def identity(value: Any) -> Any:
    """What defines a value, as JSON: arrays and layouts by a digest of their numbers.

    A field that is None, or marked `compare=False`, is left out. So a new optional parameter
    changes no existing id.
    """
    if isinstance(value, Layout):
        return value.key
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256((np.ascontiguousarray(value, np.float64) + 0.0).data).hexdigest()
        return f"{value.shape} {digest}"
    if is_dataclass(value):
        named = {spec_key(f): getattr(value, f.name) for f in fields(value) if f.compare}
        named["kind"] = getattr(value, "kind", None)
        return {key: identity(item) for key, item in named.items() if item is not None}
    if isinstance(value, dict):
        return {key: identity(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [identity(item) for item in value]
    return value
