"""Do the pins notice a change to each tuning constant? python -m tests.golden.pins.constants [NAME ...]

Each constant is doubled, and else halved, in a fork of one warm process, until a pin fails.
`constants.txt` has the result, and its pin is tried first next time.
A heavy pin is tried only where it is named there.
"""

import ast
import os
import signal
import sys
import time
from importlib import import_module
from pathlib import Path
from types import CodeType

import stream_sndp
from stream_sndp._events import CONTRACT
from stream_sndp._kernels.cache import Cache
from stream_sndp._kernels.kernel import Kernel, always_compile
from tests.golden.pins.digests import chunks, payloads_of, recorded
from tests.golden.pins.logs import HEAVY, LOGS, OF_CONTRACT_2
from tests.golden.pins.orders import LOGS as OF_REVISION_3

_RESULTS = Path(__file__).with_name("constants.txt")
_PACKAGE = Path(stream_sndp.__file__).parent
_FILES = "_online/**/*.py", "_routing/*.py", "_graph/*.py", "_engine/**/budget.py", "_engine/**/billing.py"
_LIMITS = (
    "MAX_STEPS_PER_EVENT",
    "MAX_STEPS_PER_EVENT_IF_LARGE",
    "LARGE_EDGE_COUNT",
    "MAX_ANSWER_BYTES_PER_EVENT",
    "MAX_ANSWER_BYTES",
)


def constants():
    """Each as (label, module, name, field). `field` is for a named tuple of numbers."""
    found = [
        (f"_events.limits.{name}", import_module("stream_sndp._events.limits"), name, None)
        for name in _LIMITS
    ]
    for file in sorted(file for pattern in _FILES for file in _PACKAGE.glob(pattern)):
        path = ".".join(file.relative_to(_PACKAGE).with_suffix("").parts).removesuffix(".__init__")
        module = import_module(f"stream_sndp.{path}")
        targets = [
            node.targets[0] for node in ast.parse(file.read_text()).body if isinstance(node, ast.Assign)
        ]
        for name in (
            node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)
        ):
            value = getattr(module, name)
            if type(value) in (int, float):
                found.append((f"{path}.{name}", module, name, None))
            elif isinstance(value, tuple) and {*map(type, value)} == {float}:
                found += [(f"{path}.{name}.{field}", module, name, field) for field in value._fields]
    return found


def passes(pin, payloads):
    now = chunks(payloads, 2 if pin in OF_CONTRACT_2 else CONTRACT, restores=0)
    return all(ours == theirs for ours, theirs in zip(now, recorded(pin)[1], strict=True))


def names_read_by(pin, payloads):
    """Run a pin unchanged. The names in the code that ran tell which constants it can notice."""
    code = set()
    sys.settrace(lambda frame, event, argument: code.add(frame.f_code))
    try:
        assert passes(pin, payloads), f"{pin} fails with nothing changed"
    finally:
        sys.settrace(None)
    names = {name for each in code for name in each.co_names}
    kernels = [inner for kernel in Kernel.every if kernel.__name__ in names for inner in kernel._reach]
    return names.union(*(names_in(kernel.function.__code__) for kernel in kernels))


def names_in(code):
    return set(code.co_names).union(
        *(names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    )


def defaults_named(module, name):
    """The functions that have the constant as a default, each with the name of that argument."""
    for node in ast.parse(Path(module.__file__).read_text()).body:
        if isinstance(node, ast.FunctionDef):
            given = node.args
            pairs = [*zip(given.args[::-1], given.defaults[::-1], strict=False)]
            for argument, default in [*pairs, *zip(given.kwonlyargs, given.kw_defaults, strict=True)]:
                if isinstance(default, ast.Name) and default.id == name:
                    yield getattr(module, node.name), argument.arg


def change(module, name, field, factor):
    old = getattr(module, name)
    number = old if field is None else getattr(old, field)
    number = type(number)(number * factor if number else 0.1)
    new = number if field is None else old._replace(**{field: number})
    for other in list(sys.modules.values()):
        if other.__name__.startswith("stream_sndp") and vars(other).get(name) is old:
            is_own = f"\n{name} = " in Path(other.__file__).read_text()
            if other is module or not is_own:
                setattr(other, name, new)
    for function, argument in defaults_named(module, name):
        if argument in (function.__kwdefaults__ or ()):
            function.__kwdefaults__[argument] = new
        else:
            function.__defaults__ = tuple(new if each is old else each for each in function.__defaults__)
    Cache.save_overload = lambda *arguments: None
    for kernel in Kernel.every:
        if any(name in names_in(inner.function.__code__) for inner in kernel._reach):
            vars(kernel).pop("_machine_code", None)
            vars(kernel).pop("_numba_type_", None)
            kernel._start_over()


def first_to_fail(constant, factor, logs):
    """In a fork. A pin that crashes, or that no longer ends, has failed too."""
    reading, writing = os.pipe()
    if (child := os.fork()) == 0:
        try:
            change(*constant, factor)
            for pin, payloads in logs.items():
                signal.setitimer(signal.ITIMER_VIRTUAL, 120)
                os.write(writing, f"{pin}\n".encode())
                if not passes(pin, payloads):
                    os._exit(1)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as tried:
        pins = tried.read().split()
    return pins[-1] if os.waitpid(child, 0)[1] else None


def main(wanted):
    always_compile()
    lines = _RESULTS.read_text().splitlines()
    known = dict(line.split(": ", 1) for line in lines if line and not line.startswith("#"))
    chosen = [each for each in constants() if any(part in each[0] for part in wanted or [""])]
    chosen = [each for each in chosen if not known.get(each[0], "").startswith("no tuning")]
    named = {word for label, *_ in chosen for word in known.get(label, "").split()}
    logs = {
        pin: payloads_of(make()) for pin, make in (LOGS | OF_REVISION_3).items() if pin not in HEAVY - named
    }
    names, seconds = {}, {}
    for pin, payloads in logs.items():
        started = time.process_time()
        names[pin], seconds[pin] = names_read_by(pin, payloads), time.process_time() - started
    for label, module, name, field in chosen:
        before = known.get(label, "")
        ways = {name, *(function.__name__ for function, _ in defaults_named(module, name))}
        logs_to_try = [pin for pin in logs if pin not in HEAVY or pin in before.split()]
        able = sorted(
            (pin for pin in logs_to_try if ways & names[pin]),
            key=lambda pin: (pin not in before.split(), seconds[pin]),
        )
        for verb, factor in ("doubled", 2), ("halved", 0.5):
            if pin := first_to_fail((module, name, field), factor, {pin: logs[pin] for pin in able}):
                print(f"{label}: {pin} fails when it is {verb}", flush=True)
                break
        else:
            print(f"{label}: {before if before.startswith('survives') else 'survives'}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
