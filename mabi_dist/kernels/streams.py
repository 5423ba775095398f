"""Counter-based random numbers: SplitMix64 (Steele, Lea and Flood, 2014).

Output `n` of the stream `key` is a pure function of the two, so draws can be made in any order, in
vectors, and on any worker. An output serves in turn as the key of a stream of its own.
"""

import hashlib
from typing import Any

import numpy as np
from numba.extending import register_jitable

from mabi_dist.kernels.arrays import Floats

GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@register_jitable(forceinline=True, _nrt=False)
def scramble(state: Any) -> Any:
    """SplitMix64's output function, for uint64 scalars, vectors or arrays."""
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@register_jitable(forceinline=True, _nrt=False)
def output(key: Any, n: Any) -> Any:
    """Output `n` of the stream `key`, counted from 0. Both are uint64."""
    return scramble(key + (n + np.uint64(1)) * GAMMA)


def stream_key(*parts: int | str) -> np.uint64:
    """The key of the stream that these names and numbers pick out."""
    digest = hashlib.blake2b("/".join(map(str, parts)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


def uniforms(key: np.uint64, *shape: int) -> Floats:
    """The stream's first outputs as U(0, 1) draws."""
    counters = np.arange(np.prod(shape), dtype=np.uint64)
    return ((output(key, counters) >> np.uint64(11)) * 2.0**-53).reshape(shape)
