"""The plugin, as a user's own suite meets it. The example in docs/client.md runs `sndp_stack`."""

import sys

import pytest

from tests.client.metro import arrival, as_log, network
from tests.tools import run

REPLAYS = """
def test_new(sndp_replay):
    assert sndp_replay("log.jsonl", "answers/new.jsonl").networks["metro"].cost == 538.5
"""
COMPARISONS = """
def test_changed(sndp_replay):
    sndp_replay("log.jsonl", "answers/changed.jsonl")

def test_missing(sndp_replay):
    sndp_replay("log.jsonl", "answers/missing.jsonl")
"""


def run_pytest(directory, *arguments, code):
    return run(sys.executable, "-m", "pytest", "-q", "suite", *arguments, cwd=directory, code=code).stdout


def test_loading_the_plugin_imports_none_of_the_packages_dependencies():
    script = "import pytest, sys; before = set(sys.modules); import stream_sndp._pytest_plugin; "
    script += "print(*sorted(set(sys.modules) - before))"
    assert run(sys.executable, "-c", script).stdout.split() == ["stream_sndp", "stream_sndp._pytest_plugin"]


@pytest.mark.slow
def test_answers_are_written_on_request_and_then_held_against_the_replay(tmp_path):
    suite = tmp_path / "suite"
    suite.mkdir()
    (suite / "log.jsonl").write_text(as_log([network("metro"), arrival("metro", "d1")]))
    (suite / "test_mine.py").write_text(REPLAYS)
    assert "1 passed" in run_pytest(tmp_path, "--sndp-update", code=0)

    changed = (suite / "answers/new.jsonl").read_text().replace('"total":538.5', '"total":500')
    (suite / "answers/changed.jsonl").write_text(changed)
    (suite / "test_mine.py").write_text(REPLAYS + COMPARISONS)
    output = run_pytest(tmp_path, code=1)
    assert "2 failed, 1 passed" in output
    assert "line 2 (arrival d1 of metro)" in output
    assert "write it with `pytest --sndp-update`" in output
