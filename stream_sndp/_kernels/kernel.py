"""A function that starts out as Python, and becomes machine code once that pays."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from time import perf_counter, thread_time
from types import FunctionType
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._kernels.compile_time import counted_as_compiling
from stream_sndp._kernels.uncompiled import network_size, plain, undoing, widened

Mode = Literal["auto", "compiled", "uncompiled"]

# The CPU seconds that a kernel may use as Python before its machine code is looked for on disk.
_FIRST_LOOK_S = 0.15  # this one imports numba
_LATER_LOOK_S = 0.005
# The seconds before it is compiled: a small share of what that takes, since a hot kernel tends to stay hot.
_PATIENCE_S = 0.2
_PATIENCE_S_PER_BYTE = 5e-5
_PATIENCE_S_PER_TYPED_BYTE = 2.5e-5  # a kernel that was typed before is still optimized anew
# With longer arrays than this in a graph, a kernel that calls no other could outlast the compiler.
_LARGEST_UNCOMPILED = 20_000


class _TooSlow(Exception):
    """Unwinds an uncompiled call, which then starts again as machine code."""


class _Running(threading.local):
    """The kernel that Python called, and when it is to be asked next whether it has had its time."""

    kernel: "Kernel"
    started: float  # in CPU time, so that a busy machine chooses as an idle one does
    ask_at: float  # by the wall clock, which is quicker to read


_running = _Running()


class Kernel:
    """Called like its function, with positional arguments, from Python or from another kernel."""

    # With `__call__` in a slot, a call goes straight to the machine code, through no Python frame.
    __slots__ = ("__call__", "__dict__")
    __call__: Callable[..., Any]

    every: ClassVar[list["Kernel"]] = []
    mode: ClassVar[str] = os.environ.get("SNDP_KERNELS") or "auto"
    _has_numba: ClassVar[bool] = False

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        allocates: bool,
        wraps_around: bool = False,
        has_one_signature: bool = False,
    ) -> None:
        update_wrapper(self, function)
        self.function, self.allocates, self._wraps_around = function, allocates, wraps_around
        self._has_one_signature = has_one_signature
        self._is_typed = False  # by numba, which has then done most of the work for its next caller
        self._start_over()
        Kernel.every.append(self)

    @property
    def is_compiled(self) -> bool:
        return self.__call__ != self._call_from_python

    def _start_over(self) -> None:
        self._spent_s = 0.0
        self.__call__ = self._call_from_python

    def _call_from_python(self, *arguments: Any) -> Any:
        if Kernel.mode not in get_args(Mode):
            raise InputError(f"SNDP_KERNELS is {Kernel.mode!r}; choose from {', '.join(get_args(Mode))}")
        if Kernel.mode == "uncompiled":
            return self._run_uncompiled(arguments, math.inf)
        is_small = Kernel.mode == "auto" and network_size(arguments) <= _LARGEST_UNCOMPILED
        if is_small and (left_s := self._seconds_left(self._spent_s)) > 0:
            undo = undoing(arguments)
            try:
                return self._run_uncompiled(arguments, left_s)
            # NumPy stops at some things that machine code does not, such as a sum too large for an int32.
            except (_TooSlow, ArithmeticError, IndexError, ValueError):
                undo()
        self.__call__ = self._machine_code
        result = self._machine_code(*arguments)
        if self._has_one_signature:
            self.__call__ = self._machine_code.entry_for(arguments)
        return result

    def _run_uncompiled(self, arguments: tuple[Any, ...], left_s: float) -> Any:
        _running.kernel, _running.started, _running.ask_at = self, thread_time(), perf_counter() + left_s
        with np.errstate(over="raise", divide="raise", under="ignore", invalid="ignore"):
            result = self._python(*map(widened, arguments))
        self._spent_s += thread_time() - _running.started
        return plain(result)

    def _call_from_kernel(self, *arguments: Any) -> Any:
        if perf_counter() > _running.ask_at:
            _running.kernel._go_on_or_unwind()
        return widened(self._python(*map(widened, arguments)))

    def _go_on_or_unwind(self) -> None:
        running_s = thread_time() - _running.started
        left_s = self._seconds_left(self._spent_s + running_s)
        if left_s <= 0:
            raise _TooSlow
        # A look at the disk is not the kernel's time.
        _running.started, _running.ask_at = thread_time() - running_s, perf_counter() + left_s

    def _seconds_left(self, spent_s: float) -> float:
        """How much longer to run as Python before asking again."""
        look_s = _LATER_LOOK_S if Kernel._has_numba else _FIRST_LOOK_S
        if spent_s < look_s:
            return look_s - spent_s
        if self._is_on_disk:
            return 0.0
        patience_s = _PATIENCE_S + sum(
            len(each.function.__code__.co_code)
            * (_PATIENCE_S_PER_TYPED_BYTE if each._is_typed else _PATIENCE_S_PER_BYTE)
            for each in self._reach
        )
        return patience_s - spent_s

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
