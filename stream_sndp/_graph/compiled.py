"""Kernels, which are functions over arrays that numba can compile, and the array types that they pass.

A kernel runs as plain Python until compiling it pays. To give the same answer both ways, it keeps to this:

- It calls other kernels by their bare names, not through a module.
- Arguments are positional: numbers, arrays and named tuples of arrays. Integers arrive as int64.
- An element of a narrower array is widened with `np.int64` before `<<`, and before a sum or product that
  may not fit its type. Two flags are never added.
- A loop that can run long on a small network calls another kernel: only a call can switch to machine code.
- Floats meet only +, -, *, / and `portable_math`, in a written order: no `**`, and no `sum` of an array.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from stream_sndp._kernels.kernel import Kernel
from stream_sndp._kernels.kernel import always_compile as always_compile

Indices = NDArray[np.int32]
Micros = NDArray[np.int64]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    return cast(_Function, Kernel(function, allocates=True))


def inner_kernel(function: _Function) -> _Function:
    """A kernel that creates and returns no array, and so can skip reference counting.

    On small graphs, counting the references to each array of a Graph costs more than the search.
    """
    return cast(_Function, Kernel(function, allocates=False))


def hot_kernel(function: _Function) -> _Function:
    """A kernel that is called for every arrival, always with contiguous arrays of the declared types.

    Once compiled it is entered without a look at those types, which takes longer than a small search.
    """
    return cast(_Function, Kernel(function, allocates=True, has_one_signature=True))


def hot_inner_kernel(function: _Function) -> _Function:
    """Both at once. It writes into an array that it is given, which is quicker than returning one."""
    return cast(_Function, Kernel(function, allocates=False, has_one_signature=True))


def modular_kernel(function: _Function) -> _Function:
    """An inner kernel whose arithmetic is meant to wrap around."""
    return cast(_Function, Kernel(function, allocates=False, wraps_around=True))
