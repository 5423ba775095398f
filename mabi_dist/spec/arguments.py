"""The types in which a Python call is given a spec."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a YAML file, or the same as a mapping."""
Overrides: TypeAlias = Mapping[str, Any] | Sequence[str]
"""Changes to a spec, as `{"seeds": 1000}` or as `["seeds=1000"]`."""
