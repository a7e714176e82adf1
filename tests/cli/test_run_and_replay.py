import json
import re
import sys

import click
import pytest

from stream_sndp._cli import cli
from stream_sndp._events.contracts import ADDITIONS
from tests.engine.storing import arrival, network
from tests.service.forked import stream_sndp
from tests.tools import run

EVENTS = [network("ab:2", "bc:2", "ac:3"), arrival(1, "ac", 1), arrival(2, "ab", 1)]
LOG = "".join(json.dumps(event | {"network": "n\x1b[2J"}) + "\n" for event in EVENTS) + "not json\n"


def test_run_answers_standard_input_and_a_rejection_is_no_failure():
    result = run("stream-sndp", "run", "-", "--policy", "greedy", input=LOG)
    answers = [json.loads(line) for line in result.stdout.splitlines()]
    assert [answer["type"] for answer in answers] == [
        "network_opened",
        *["purchase", "cost_share"] * 2,
        "rejection",
    ]
    assert (answers[0]["policy"], answers[-1]["source"], result.stderr) == ("greedy", "line 4", "")


def test_json_output_holds_no_character_that_a_terminal_obeys():
    name = "é\x1b[2J\x9b2J\x85\u2028"
    output = run("stream-sndp", "run", "-", input=json.dumps(network(network=name))).stdout
    assert output.removesuffix("\n").isprintable()
    assert json.loads(output)["network"] == name


def test_replay_compares_with_stored_answers_and_the_optimum(tmp_path):
    log, answers = tmp_path / "log", tmp_path / "answers"
    log.write_text(LOG)
    answers.write_text(stream_sndp("run", log, "--policy", "greedy").stdout)
    command = "replay", log, "--policy", "greedy", "--against", answers
    assert (
        stream_sndp(*command, "--reference").stdout
        == "n\\x1b[2J: 2 arrivals, cost 5 by greedy, optimum 4, ratio 1.250\n"
    )
    assert json.loads(stream_sndp(*command, "--json").stdout)["cost"] == 5
    answers.write_text(answers.read_text().replace('"total":5', '"total":6'))
    assert "line 3 (arrival 2 of n\\x1b[2J)" in stream_sndp(*command, code=1).stderr


@pytest.mark.parametrize("arguments", [["run", "absent.jsonl"], ["replay", "."], ["run"], ["walk"]])
def test_a_wrong_call_exits_with_2_and_no_traceback(arguments):
    result = run("stream-sndp", *arguments, code=2)
    assert (result.stdout, "Error: " in result.stderr) == ("", True)


def test_help_imports_neither_numba_nor_faust():
    imports = run(sys.executable, "-X", "importtime", "-m", "stream_sndp", "--help").stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numba", "numpy", "faust", "networkx", "aiokafka", "highspy"}


def test_the_help_of_every_command_has_an_example():
    context, waiting = click.Context(cli), [("stream-sndp", cli)]
    while waiting:
        words, command = waiting.pop()
        assert words in f"{command.help}{command.epilog}".partition("Example")[2]
        for name in command.list_commands(context) if isinstance(command, click.Group) else ():
            waiting.append((f"{words} {name}", command.get_command(context, name)))


def judged(shared, tmp_path, log, policy, *options):
    answers = tmp_path / "answers"
    answers.write_text(stream_sndp("run", log, "--policy", policy).stdout)
    return run(sys.executable, shared / "check.py", log, answers, *options).stdout.splitlines()


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize(
    ("log", "policy", "most"),
    [
        ("arrivals", "paper", 1.50),
        ("arrivals", "greedy", 1.31),
        ("arrivals", "guarded", 1.26),
        ("with-forecast", "guarded", 1.16),
    ],
)
def test_the_independent_judge_accepts_the_suite(shared, tmp_path, log, policy, most):
    verdict = judged(
        shared, tmp_path, shared / f"suite/{log}.jsonl", policy, "--optima", shared / "suite/optima.csv"
    )
    assert float(verdict[-1].split()[-1]) <= most


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize("policy", ["guarded", "paper", "greedy"])
def test_the_independent_judge_accepts_the_small_cases(shared, tmp_path, policy):
    lines, log = [], tmp_path / "cases"
    added = [name for each in ADDITIONS.values() for name in (*each.events, *each.fields["Request"])]
    added += ["capacity", "modules", "end"]
    for case in sorted(shared.glob("cases/*.jsonl")):
        text = case.read_text()
        if policy != "paper" or not any(f'"{word}"' in text for word in added):
            lines.append(re.sub(r'("network": ?")', rf"\1{case.stem}/", text))
    log.write_text("".join(lines))
    assert judged(shared, tmp_path, log, policy)[0].startswith("ok: ")
    stream_sndp("replay", log, "--policy", policy, "--against", tmp_path / "answers")
