"""Random numbers as a pure function of a key and a counter (the SplitMix64 mix).

NumPy and `random` do not promise the same stream in later versions; a replayed log needs that.
"""

import hashlib

import numpy as np

from stream_sndp._graph.compiled import inner_kernel, modular_kernel
from stream_sndp._graph.portable_math import log


def draw_key(seed: int, purpose: str) -> int:
    """The key of the stream that a seed gives to one purpose."""
    return int.from_bytes(hashlib.blake2b(f"{seed}:{purpose}".encode(), digest_size=8).digest(), "big") >> 1


@modular_kernel
def draw_bits(key: int, counter: int) -> int:
    """63 random bits. They also serve as the key of a stream of their own."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inner_kernel
def draw_uniform(key: int, counter: int) -> float:
    """Uniform on [0, 1)."""
    return (draw_bits(key, counter) >> 10) / 9007199254740992.0


@inner_kernel
def draw_below(key: int, counter: int, bound: int) -> int:
    """Uniform on 0 .. bound - 1."""
    return int(draw_uniform(key, counter) * bound)


@inner_kernel
def draw_exponential(key: int, counter: int) -> float:
    """Exponential with mean 1."""
    return -log(1.0 - draw_uniform(key, counter))
