"""Machine code on disk, in the folder where numba would put it.

numba's own cache holds code to be fresh while the function's file is unchanged. But that code also contains
kernels, constants and tuples from other files. Here a file is named after all that went into it.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

from stream_sndp._kernels.kernel import Kernel

# Raise this with any change to how kernels are compiled or stored.
_FORMAT = 1


class Cache(NullCache):  # type: ignore[misc]
    """Only ever saves time: a folder that cannot be written, or a damaged file, means compiling again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder: Path | None = None
        with suppress(RuntimeError, OSError):
            self._numba = CompileResultCacheImpl(function)
            self._folder = Path(self._numba.locator.get_cache_path())
        self._name = f"{Path(function.__code__.co_filename).stem}.{function.__name__}"
        self._name += f".{sys.implementation.cache_tag}"
        tools = _FORMAT, numba.__version__, np.__version__, numba.config.OPT, numba.config.BOUNDSCHECK
        self._edition = _digest(repr([tools, *_ingredients(function, set())]).encode())

    def has_code(self) -> bool:
        return any(self._edition in file.name for file in self._files())

    def load_overload(self, signature: Any, target: Any) -> Any:
        target.refresh()
        if self._folder is None:
            return None
        try:
            stored = (self._folder / self._file_name(signature, target.codegen())).read_bytes()
        except OSError:
            return None
        digest, _, payload = stored.partition(b"\n")
        if digest != _digest(payload).encode():
            return None
        return self._numba.rebuild(target, pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._folder is None or not self._numba.check_cachable(result):
            return
        payload = dumps(self._numba.reduce(result))
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                draft.write_bytes(_digest(payload).encode() + b"\n" + payload)
                draft.replace(self._folder / self._file_name(signature, result.codegen))
            finally:
                draft.unlink(missing_ok=True)
            for file in self._files():
                if self._edition not in file.name:
                    file.unlink()

    def _files(self) -> list[Path]:
        return list(self._folder.glob(f"{self._name}.*.nbc")) if self._folder else []

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = repr([codegen.magic_tuple(), *map(_layout, signature)])
        return f"{self._name}.{self._edition}.{_digest(variant.encode())}.nbc"


def _digest(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=10).hexdigest()


def _layout(kind: Any) -> object:
    """An argument's type, with the order of a named tuple's fields."""
    if isinstance(kind, numba.types.BaseNamedTuple):
        return str(kind), kind.instance_class.__module__, kind.fields, [_layout(each) for each in kind]
    return str(kind)


def _ingredients(function: Callable[..., Any], seen: set[Kernel]) -> Iterator[object]:
    """The function's instructions and each global that they name, through all the kernels that it calls."""
    for code in _code_objects(function.__code__):
        constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
        yield code.co_code, code.co_names, code.co_varnames, constants
        named = [function.__globals__[name] for name in code.co_names if name in function.__globals__]
        modules = [vars(each) for each in named if isinstance(each, ModuleType) and each is not np]
        for value in named + [module[name] for module in modules for name in code.co_names if name in module]:
            yield _described(value)
            if isinstance(value, Kernel) and value not in seen:
                seen.add(value)
                yield from _ingredients(value.function, seen)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _described(value: Any) -> object:
    if isinstance(value, Kernel):
        return value.function.__module__, value.function.__name__, value.allocates
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, ModuleType) or callable(value):
        return [getattr(value, name, None) for name in ("__module__", "__name__", "_fields")]
    return value
