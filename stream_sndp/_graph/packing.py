"""Arrays as little-endian bytes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_sndp._graph.compiled import Flags


def pack_array(values: ArrayLike, dtype: str) -> bytes:
    return np.asarray(values, f"<{dtype}").tobytes()


def unpack_array(data: bytes, dtype: str) -> NDArray[Any]:
    return np.frombuffer(data, f"<{dtype}").astype(dtype)


def pack_flags(flags: Flags) -> bytes:
    return pack_array(np.flatnonzero(flags), "i4")


def flags_from(packed: bytes, size: int) -> Flags:
    flags = np.zeros(size, np.bool_)
    flags[unpack_array(packed, "i4")] = True
    return flags


class Sparse(NamedTuple):
    """The entries of an array that are not 0."""

    places: bytes
    values: bytes

    def dense(self, size: int, dtype: str) -> NDArray[Any]:
        values = np.zeros(size, dtype)
        values[unpack_array(self.places, "i4")] = unpack_array(self.values, dtype)
        return values


def sparse(values: NDArray[Any], dtype: str) -> Sparse:
    places = np.flatnonzero(values)
    return Sparse(pack_array(places, "i4"), pack_array(values[places], dtype))
