"""What makes a kernel give in Python exactly what it gives as machine code.

Machine code computes in int64. NumPy keeps an int32 narrow, and Python's own integers compare with floats
and divide more exactly than an int64 does.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_NOT_INT64 = frozenset({int, np.int8, np.int16, np.int32})


def widened(value: Any) -> Any:
    """An argument or a result, as one kernel hands it to another."""
    kind = type(value)
    if kind in _NOT_INT64:
        return np.int64(value)
    return tuple(map(widened, value)) if kind is tuple else value


def plain(result: Any) -> Any:
    """A result as machine code hands it to Python: without NumPy's scalars."""
    if type(result) in (tuple, list):
        return type(result)(map(plain, result))
    return result.item() if isinstance(result, np.generic) else result


def network_size(arguments: tuple[Any, ...]) -> int:
    """The longest array of the graphs and trees among the arguments, or without those, of all."""
    structures = tuple(each for each in arguments if isinstance(each, tuple))
    return max((array.size for array in _arrays(structures or arguments)), default=0)


def undoing(arguments: tuple[Any, ...]) -> Callable[[], None]:
    """A function that puts the arguments' arrays back as they are now."""
    copies = [(array, array.copy()) for array in _arrays(arguments) if array.flags.writeable]

    def undo() -> None:
        for array, copy in copies:
            array[...] = copy

    return undo


def _arrays(values: tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from _arrays(value)
