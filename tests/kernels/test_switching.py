"""When a kernel becomes machine code, and what the user sees of it."""

import itertools
import json
import os
import pty
import subprocess
import sys

import numpy as np
import pytest

from stream_sndp import InputError
from stream_sndp._engine import warm_up
from stream_sndp._graph import kernel
from stream_sndp._graph.draws import draw_bits
from stream_sndp._graph.flows import cheapest_flow
from stream_sndp._kernels import compile_time
from stream_sndp._kernels import kernel as switching
from stream_sndp._kernels.kernel import running
from stream_sndp._offline import effort
from tests.tools import environment, run, watchdog

EDGES = [{"u": u, "v": (u + 1) % 3, "cost": 4} for u in range(3)]
EVENTS = {"type": "network", "edges": EDGES}, {"type": "arrival", "id": 1, "s": 0, "t": 2, "k": 2}
TRIANGLE = "".join(json.dumps({"network": "n", **event}) + "\n" for event in EVENTS)


@kernel
def raise_one(counts, index):
    counts[index] += 1
    return counts[index]


@kernel
def raise_all(counts):
    total = 0
    for index in range(len(counts)):
        total += raise_one(counts, index)
    return total, total > 0


@kernel
def raise_and_square(counts):
    counts[0] += 1
    return counts[0] * counts[0]


def test_the_other_tests_run_machine_code():
    if os.environ.get("SNDP_KERNELS", "compiled") != "compiled":
        pytest.skip("SNDP_KERNELS says otherwise")
    draw_bits(1, 2)
    assert draw_bits.is_compiled


def test_a_short_call_stays_uncompiled_and_returns_plain_numbers():
    with running("auto"):
        assert repr(raise_all(np.zeros(3, np.int32))) == "(3, True)"
        assert not raise_all.is_compiled


def test_a_large_input_is_never_run_uncompiled():
    with running("auto"):
        assert raise_one(np.zeros(100_000, np.int32), 5) == 1
        assert raise_one.is_compiled


@pytest.fixture
def slow_machine(monkeypatch):
    """Each look at a clock takes a millisecond."""
    clock = itertools.count(0, 0.001).__next__
    monkeypatch.setattr(switching, "perf_counter", clock)
    monkeypatch.setattr(switching, "thread_time", clock)


def test_a_long_call_starts_again_as_machine_code_and_counts_once(slow_machine):
    counts = np.zeros(5_000, np.int32)
    with running("auto"):
        assert raise_all(counts) == (5_000, True)
        assert raise_all.is_compiled
    assert set(counts.tolist()) == {1}


def test_many_short_calls_add_up(slow_machine):
    counts = np.zeros(1, np.int32)
    with running("auto"):
        assert [raise_one(counts, 0) for _ in range(1_000)] == list(range(1, 1_001))
        assert raise_one.is_compiled


def test_an_overflow_of_a_narrow_integer_is_left_to_machine_code():
    with running("uncompiled"), pytest.raises(FloatingPointError):
        raise_and_square(np.array([10**6 - 1], np.int32))
    with running("auto"):
        assert raise_and_square(np.array([10**6 - 1], np.int32)) == 10**12


def test_an_unknown_mode_is_refused_with_the_choices():
    with running("quick"), pytest.raises(InputError, match="'quick'; choose from auto, compiled, uncompiled"):
        raise_one(np.zeros(1, np.int32), 0)


def test_a_time_limit_does_not_count_compiling(monkeypatch):
    now = [0]
    for module in (effort, compile_time):
        monkeypatch.setattr(module, "monotonic", lambda: now[0])
    deadline = effort.Deadline(10)
    with compile_time.counted_as_compiling():
        now[0] += 60
    now[0] += 3
    assert deadline.remaining_s() == pytest.approx(7)


def test_a_triangle_is_answered_without_numba():
    result = run(sys.executable, "-X", "importtime", "-m", "stream_sndp", "run", "-", input=TRIANGLE)
    assert '"cost":12' in result.stdout
    assert "numpy" in result.stderr and "numba" not in result.stderr


def test_compiling_is_announced_once_and_only_on_a_terminal(tmp_path):
    script = (
        "from stream_sndp._cli._output import note_compiling; from stream_sndp._graph import draws\n"
        "note_compiling(); draws.draw_bits(1, 2); draws.draw_uniform(1, 2)"
    )

    def on_a_terminal(cache):
        ours, theirs = pty.openpty()
        variables = environment(SNDP_KERNELS="compiled", NUMBA_CACHE_DIR=cache)
        subprocess.run([sys.executable, "-c", script], env=variables, stderr=theirs, check=True, timeout=600)
        os.write(theirs, b"end")
        shown = b""
        while not shown.endswith(b"end"):
            shown += os.read(ours, 4096)
        os.close(ours), os.close(theirs)
        return shown

    assert on_a_terminal(tmp_path / "first").count(b"Compiling kernels") == 1
    assert on_a_terminal(tmp_path / "first") == b"end"
    variables = {"SNDP_KERNELS": "compiled", "NUMBA_CACHE_DIR": tmp_path / "second"}
    assert run(sys.executable, "-c", script, env=variables).stderr == ""


def test_a_command_announces_it_above_its_spinner(tmp_path):
    (tmp_path / "log.jsonl").write_text(TRIANGLE)
    ours, theirs = pty.openpty()
    variables = environment(SNDP_KERNELS="compiled", NUMBA_CACHE_DIR=tmp_path)
    command = [sys.executable, "-m", "stream_sndp", "run", tmp_path / "log.jsonl"]
    with subprocess.Popen(command, env=variables, stderr=theirs) as process, watchdog(process):
        os.close(theirs)
        shown = b""
        while b"Compiling kernels" not in shown:
            shown += (more := os.read(ours, 4096))
            assert more, shown
    os.close(ours)


def test_warming_up_switches_to_machine_code_for_good():
    with running("auto"):
        warm_up()
        assert cheapest_flow.is_compiled
        raise_one(np.zeros(1, np.int32), 0)
        assert raise_one.is_compiled
