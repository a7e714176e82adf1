"""A function that starts out as Python, and becomes machine code once that pays."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from time import perf_counter
from types import FunctionType
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._kernels.compile_time import counted_as_compiling
from stream_sndp._kernels.uncompiled import network_size, plain, undoing, widened

Mode = Literal["auto", "compiled", "uncompiled"]

# The seconds that a kernel may use as Python, its callees included, before it is ...
_LOOK_ON_DISK_AFTER_S = 0.1  # loaded, if it was compiled before. The first look imports numba,
_LOOK_AGAIN_AFTER_S = 0.002  # and looks for other kernels are cheap from then on
_COMPILE_AFTER_S = 0.1  # compiled, which has to wait this much longer for each byte of its instructions:
_COMPILE_AFTER_S_PER_BYTE = 4e-5
# A kernel waits for a caller that returns this soon, since compiling the caller covers both.
_SHORT_CALL_S = 0.1
# Above this many arcs, a single call could take longer than compiling it.
_LARGEST_UNCOMPILED = 20_000


class _Calls(threading.local):
    def __init__(self) -> None:
        self.starts: list[float] = []  # of the uncompiled calls under way, outermost first
        self.last_switch = 0.0


_calls = _Calls()


class Kernel:
    """Called like its function, with positional arguments, from Python or from another kernel."""

    # With `__call__` in a slot, a call goes straight to the machine code, through no Python frame.
    __slots__ = ("__call__", "__dict__")
    __call__: Callable[..., Any]

    every: ClassVar[list["Kernel"]] = []
    mode: ClassVar[str] = os.environ.get("SNDP_KERNELS") or "auto"
    _has_numba: ClassVar[bool] = False

    def __init__(self, function: Callable[..., Any], *, allocates: bool, wraps_around: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.allocates, self._wraps_around = function, allocates, wraps_around
        self._is_typed = False  # numba has done most of the work for its next caller
        self._start_over()
        Kernel.every.append(self)

    def _start_over(self) -> None:
        self._spent_s, self._is_switched = 0.0, False
        self.__call__ = self._call_from_python

    def switch(self) -> None:
        """Run as machine code from now on."""
        self.__call__, self._is_switched = self._machine_code, True
        _calls.last_switch = perf_counter()
        for kernel in self._reach:
            kernel._spent_s = 0.0

    def _call_from_kernel(self, *arguments: Any) -> Any:
        """A call by an uncompiled kernel."""
        arguments = tuple(map(widened, arguments))
        if self._spent_s > _LOOK_AGAIN_AFTER_S and not self._is_switched and self._is_worth_switching():
            self.switch()
        return widened(self._machine_code(*arguments) if self._is_switched else self._run_python(arguments))

    def _call_from_python(self, *arguments: Any) -> Any:
        if Kernel.mode not in get_args(Mode):
            raise InputError(f"SNDP_KERNELS is {Kernel.mode!r}; choose from {', '.join(get_args(Mode))}")
        is_large = Kernel.mode == "auto" and network_size(arguments) > _LARGEST_UNCOMPILED
        if Kernel.mode == "compiled" or is_large or self._is_worth_switching():
            self.switch()
            return self._machine_code(*arguments)
        undo = undoing(arguments)
        try:
            with np.errstate(over="raise", divide="raise", under="ignore", invalid="ignore"):
                return plain(self._run_python(tuple(map(widened, arguments))))
        except (ArithmeticError, IndexError, ValueError):
            if Kernel.mode == "uncompiled":
                raise
        # NumPy stops at some things that machine code does not, such as a sum too large for an int32.
        undo()
        self.switch()
        return self._machine_code(*arguments)

    def _run_python(self, arguments: tuple[Any, ...]) -> Any:
        starts = _calls.starts
        start = perf_counter()
        starts.append(start)
        try:
            return self._python(*arguments)
        finally:
            starts.pop()
            if _calls.last_switch < start:
                self._spent_s += perf_counter() - start
            else:
                self._spent_s = 0.0  # a callee was what took the time

    def _is_worth_switching(self) -> bool:
        if Kernel.mode != "auto" or (_calls.starts and perf_counter() - _calls.starts[-1] < _SHORT_CALL_S):
            return False
        look_after_s = _LOOK_AGAIN_AFTER_S if Kernel._has_numba else _LOOK_ON_DISK_AFTER_S
        if self._spent_s > look_after_s and self._is_on_disk:
            return True
        if self._spent_s < _COMPILE_AFTER_S:
            return False
        new_bytes = sum(len(each.function.__code__.co_code) for each in self._reach if not each._is_typed)
        return self._spent_s > _COMPILE_AFTER_S + _COMPILE_AFTER_S_PER_BYTE * new_bytes

    @cached_property
    def _is_on_disk(self) -> bool:
        return bool(self._machine_code.is_on_disk())

    @cached_property
    def _reach(self) -> list["Kernel"]:
        """This kernel and all that it calls, at any depth."""
        reach = [self]
        for kernel in reach:
            for value in map(kernel.function.__globals__.get, kernel.function.__code__.co_names):
                if isinstance(value, Kernel) and value not in reach:
                    reach.append(value)
        return reach

    @cached_property
    def _python(self) -> Callable[..., Any]:
        """The function, with its calls of other kernels told apart from Python's."""
        names = {
            name: value._call_from_kernel if isinstance(value, Kernel) else value
            for name, value in self.function.__globals__.items()
        }
        function = FunctionType(self.function.__code__, names)
        return np.errstate(over="ignore")(function) if self._wraps_around else function

    @cached_property
    def _machine_code(self) -> Any:
        with counted_as_compiling():
            from stream_sndp._kernels.compiler import MachineCode

            Kernel._has_numba = True
            return MachineCode(self.function, self.allocates)

    @cached_property
    def _numba_type_(self) -> Any:
        """numba asks for this when it meets the kernel in one that it compiles."""
        from stream_sndp._kernels.compiler import callee_type

        self._is_typed = True
        return callee_type(self.function, self.allocates)


def always_compile() -> None:
    """Run every kernel as machine code from now on, as suits a process that lives long."""
    Kernel.mode = "compiled"


@contextmanager
def running(mode: Mode) -> Iterator[None]:
    """Run kernels as a new process would under SNDP_KERNELS=mode. No other thread may be using them."""

    def enter(mode: str) -> None:
        Kernel.mode = mode
        for kernel in Kernel.every:
            kernel._start_over()

    before = Kernel.mode
    enter(mode)
    try:
        yield
    finally:
        enter(before)
