"""Machine code on disk is used while it is right, and never after."""

import sys
from importlib import import_module

import numba
import numpy as np
import pytest

from stream_sndp._kernels.compile_time import announce_compiling
from stream_sndp._kernels.kernel import Kernel, running

CALLEE = """
from typing import NamedTuple
from stream_sndp._graph import kernel

STEP = 1
OFFSET = 0

class Pair(NamedTuple):
    low: int
    high: int

@kernel
def step(x):
    return x + STEP
"""
CALLER = """
import callee
from callee import step
from stream_sndp._graph import kernel

@kernel
def top(pair):
    return step(pair.high) + callee.OFFSET
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Imports the two files anew and calls the kernel. Returns its result, and whether it had to compile."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(Kernel, "every", [*Kernel.every])
    (tmp_path / "caller.py").write_text(CALLER)

    def call(callee=CALLEE):
        (tmp_path / "callee.py").write_text(callee)
        compiled = []
        announce_compiling(lambda: compiled.append(True))
        try:
            with running("compiled"):
                return import_module("caller").top(import_module("callee").Pair(low=10, high=20)), any(
                    compiled
                )
        finally:
            del sys.modules["caller"], sys.modules["callee"]

    return call


def test_code_is_compiled_once_and_survives_a_new_comment(call):
    assert [call(), call(), call("# moved\n" + CALLEE)] == [(21, True), (21, False), (21, False)]


@pytest.mark.parametrize(
    ("old", "new", "result"),
    [
        ("x + STEP", "x - STEP", 19),
        ("STEP = 1", "STEP = 5", 25),
        ("OFFSET = 0", "OFFSET = 100", 121),
        ("low: int\n    high: int", "high: int\n    low: int", 21),
    ],
)
def test_a_change_in_another_file_is_noticed(call, old, new, result):
    call()
    assert call(CALLEE.replace(old, new)) == (result, True)


def test_an_upgrade_compiles_again_and_removes_the_old_code(call, tmp_path, monkeypatch):
    call()
    monkeypatch.setattr(np, "__version__", "99.0")
    assert call() == (21, True)
    assert len(list((tmp_path / "__pycache__").iterdir())) == 1


def test_a_damaged_file_is_replaced(call, tmp_path):
    call()
    (file,) = (tmp_path / "__pycache__").iterdir()
    file.write_bytes(file.read_bytes()[:-100])
    assert [call(), call()] == [(21, True), (21, False)]


def test_a_read_only_install_uses_the_users_cache_or_none(call, tmp_path, monkeypatch):
    # A file in a folder's place stops even root.
    (tmp_path / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "home").touch()
    assert [call(), call()] == [(21, True), (21, True)]
    (tmp_path / "home").unlink()
    assert [call(), call()] == [(21, True), (21, False)]
