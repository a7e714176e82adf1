"""Logs and stored answers of the releases. The pins show that contract 2 answers as release 0.2 did."""

import json
from decimal import Decimal

import msgpack
import pytest
from msgspec.structs import replace

from stream_sndp import InputError, ReplayError, replay
from stream_sndp._client.export import log_line
from stream_sndp._engine import Ledger, Ledgers
from stream_sndp._engine.resuming import checkpoint_events
from stream_sndp._events import Rejection, decode_event, encode, parse_event
from stream_sndp._events.contracts import RELEASES
from stream_sndp._logs.releases import as_answered, entries_of
from tests.golden.pins.logs import in_parts, mistakes
from tests.service.forked import stream_sndp
from tests.tools import ROOT, run

EDGES = [{"id": u + v, "u": u, "v": v, "cost": 0.0001} for u, v in ("ab", "bc", "ac")]
OPENING = {"type": "network", "edges": EDGES}
LIMITED = {"type": "network", "edges": [*EDGES[:2], EDGES[2] | {"capacity": 5}]}


def order(id, **fields):
    return {"id": id, "s": "a", "t": "b", "k": 1, **fields}


def arrival(id, **fields):
    return {"type": "arrival", **order(id, **fields)}


EVENTS = [
    {"network": "n"} | event
    for event in (
        LIMITED,
        OPENING | {"revision": 3},
        *in_parts(OPENING | {"revision": 3}, "edges", 2),
        OPENING,
        *(part | {"upload": "contract-3:x"} for part in in_parts(LIMITED, "edges", 3)),
        arrival("plain"),
        arrival("priced", max_cost=5),
        arrival("wide", bandwidth=1),
        arrival("null", bandwidth=None),
        {"type": "batch", "arrivals": [order("one"), order("two", diverse_from=None), order("three", k=2.0)]},
        {"type": "batch", "arrivals": [order("four", t=None), order("five", diverse=["node"])]},
        {"type": "modify", "id": "m", "demand": "plain", "k": 2},
        {"type": "upgrade", "revision": 3},
        arrival("last", t="c"),
        OPENING | {"network": "paper", "policy": "paper"},
        *({"network": "parts"} | part for part in in_parts(OPENING | {"policy": "greedy"}, "edges", 3)),
        *({"network": f"pin {revision}"} | event for revision in (1, 2) for event in mistakes(revision, 16)),
    )
]
PAYLOADS = [
    *(encode(event, "json") for event in EVENTS),
    b"\0\0\0\0\1" + encode(EVENTS[8] | {"id": "framed"}, "json"),
]


def answers_to(payloads, *contract):
    ledgers = Ledgers()
    return [
        answer
        for number, payload in enumerate(payloads, 1)
        for answer in ledgers.apply(decode_event(payload, *contract), f"line {number}", *contract)
    ]


def decisions(answers):
    """A marked line is rejected in other words, and a part of a rejected upload may wait in silence."""
    return [each for each in answers if not isinstance(each, Rejection)]


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").write_bytes(b"\n".join(PAYLOADS))
    return tmp_path / "log"


@pytest.mark.parametrize(("release", "contract"), RELEASES.items())
def test_run_and_replay_read_a_log_as_a_release_did(log, release, contract):
    expected = answers_to(PAYLOADS, contract)
    assert {each.revision for each in expected if hasattr(each, "policy") and each.network == "n"} == {
        contract
    }
    printed = stream_sndp("run", log, "--release", release).stdout
    assert printed.splitlines() == [encode(answer, "json").decode() for answer in expected]
    assert replay(log, release=release).answers == expected
    stream_sndp("replay", log, "--release", release, "--against", "-", input=printed)


@pytest.mark.parametrize("contract", [1, 2, 3])
def test_stored_answers_show_which_release_read_each_record(log, contract):
    stored = answers_to(PAYLOADS, contract)
    assert replay(log, against=stored).answers == stored


@pytest.mark.parametrize(("release", "contract"), RELEASES.items())
def test_a_log_rewritten_for_publishing_is_decided_as_the_release_decided_it(log, release, contract):
    log.write_bytes(b"\n".join(PAYLOADS[:-1]))
    stored, rewritten = (
        answers_to(PAYLOADS[:-1], contract),
        [each.payload for each in entries_of(log, release)],
    )
    assert decisions(answers_to(rewritten)) == decisions(stored)
    log.write_bytes(b"\n".join(rewritten))
    assert len(replay(log, against=stored).answers) == len(stored)


@pytest.mark.parametrize("contract", [2, 3])
def test_an_opening_that_a_release_rejected_and_that_is_a_repeat_now_is_replayed_either_way(contract):
    again, other = OPENING | {"revision": 2}, OPENING | {"seed": 5}
    events = [again, OPENING, *in_parts(other, "edges", 3), arrival("d", k=3), OPENING, other]
    events = [{"network": "n"} | event for event in events]
    stored = answers_to([encode(event, "json") for event in events], contract)
    assert [each.code for each in stored[1:]].count("id_conflict") == {2: 6, 3: 2}[contract]
    assert len(replay(events, against=stored).answers) == len(stored)
    with pytest.raises(ReplayError, match="answers no event"):
        replay(events, against=[*stored, *(replace(stored[-1], source=source) for source in "ab")])


@pytest.mark.parametrize(("payload", "contract"), [(PAYLOADS[-1], 2), (b"\xc1", 3), (b"", 1)])
def test_a_record_that_export_wrote_in_base64_gets_its_stored_rejection(payload, contract):
    line, stored = log_line(payload), answers_to([payload], contract)
    assert b"base64" in line
    assert len(replay([json.loads(line)], against=stored).answers) == 1
    assert len(replay([json.loads(line)], against=answers_to([line])).answers) == 1


def test_records_without_a_network_do_not_take_one_another_s_rejections():
    events = [arrival("d", max_cost=1), arrival("d")]
    stored = answers_to([encode(event, "json") for event in events], 1)
    assert [each.message for each in replay(events, against=stored).answers] == [
        each.message for each in stored
    ]


def test_messagepack_and_framed_records_are_rewritten_in_their_own_form():
    assert msgpack.unpackb(as_answered(msgpack.packb(EVENTS[4]), 2))["revision"] == 2
    assert json.loads(as_answered(PAYLOADS[4], 3, revision=3))["revision"] == 3
    assert "rejected_when_sent" in decode_event(as_answered(PAYLOADS[-1], 2)).message


def test_a_trimmed_log_starts_from_its_checkpoint_and_says_so(tmp_path):
    events = [EVENTS[4], EVENTS[8], EVENTS[8] | {"id": "later", "t": "c"}]
    ledger, fields = Ledger("n"), {}
    for event in events[:2]:
        fields |= ledger.apply(parse_event(event), "").changes
    trimmed = [*checkpoint_events("n", fields), events[2], EVENTS[4] | {"network": "whole"}]
    (log := tmp_path / "log").write_bytes(b"\n".join(encode(event, "json") for event in trimmed))
    later = replay(events).answers[3:]

    ran = stream_sndp("run", log)
    assert ran.stdout.splitlines()[:2] == [encode(answer, "json").decode() for answer in later]
    assert "n starts from a checkpoint, after seq 1" in ran.stderr
    replayed = stream_sndp("replay", log, "--against", "-", input=ran.stdout)
    assert "Verified 1 answer " in replayed.stderr
    assert "Recomputed 2 more" in replayed.stderr
    assert [(each.arrivals, each.verified) for each in replay(log).networks.values()] == [
        (2, False),
        (0, True),
    ]
    with pytest.raises(ReplayError, match="differs in `seq`"):
        replay(log, against=[replace(later[0], seq=1), later[1]])


def test_an_unknown_release_is_refused():
    with pytest.raises(InputError, match=r"'0\.1' or '0\.2', not '2'"):
        replay([], release="2")


def test_stored_amounts_may_be_decimals():
    events = [EVENTS[4], EVENTS[8] | {"meta": {"rate": 0.1}}]
    stored = [json.loads(encode(answer, "json"), parse_float=Decimal) for answer in replay(events).answers]
    assert stored[1]["cost"] == Decimal("0.0001")
    assert len(replay(events, against=stored).answers) == 3


def test_updating_stored_answers_says_when_it_moves_them_to_a_newer_revision(tmp_path):
    (tmp_path / "log.jsonl").write_bytes(PAYLOADS[4])
    (tmp_path / "answers.jsonl").write_bytes(encode(*answers_to([PAYLOADS[4]], 1), "json"))
    (tmp_path / "test_it.py").write_text(
        "def test_it(sndp_replay):\n    sndp_replay('log.jsonl', 'answers.jsonl')"
    )

    def update():
        return run("pytest", "--sndp-update", cwd=tmp_path, env={"PYTHONPATH": ROOT}).stdout

    assert "moves the network 'n' from revision 1 to " in update()
    assert "moves" not in update()
