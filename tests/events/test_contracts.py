"""Each release's reading of an event is kept, and what came later is known by name."""

import gzip
import json
from pathlib import Path

import msgspec
import pytest

from stream_sndp._events import (
    CONTRACT,
    Arrival,
    Modify,
    Unreadable,
    codec,
    decode_event,
    encode,
    parse_event,
)
from stream_sndp._events.contracts import RELEASES, first_addition, upload_mark
from tests.events.mistakes import outcome, payloads

PAYLOADS = list(payloads())
ARRIVAL = {"type": "arrival", "network": "n", "id": "d", "s": "a", "t": "b", "k": 1}
UPDATE = {"type": "update", "network": "n", "id": "u"}
EDGE = {"id": "e", "u": "a", "v": "b", "cost": 1}


def network(*edges):
    return {"type": "network", "network": "n", "edges": [EDGE | edge for edge in edges]}


@pytest.mark.parametrize("release", RELEASES)
def test_ill_formed_events_are_read_word_for_word_as_each_release_read_them(release):
    with gzip.open(Path(__file__).with_name(f"read_by_{release}.jsonl.gz")) as lines:
        for payload, line in zip(PAYLOADS, lines, strict=True):
            assert outcome(payload, RELEASES[release]) == json.loads(line), payload


def test_neither_events_nor_rejections_depend_on_what_msgspec_says(monkeypatch):
    def read_all():
        return [(outcome(payload), repr(decode_event(payload))) for payload in PAYLOADS]

    def refuse(value, kind):
        raise msgspec.ValidationError("other words")

    before = read_all()
    monkeypatch.setattr(msgspec, "convert", refuse)
    assert read_all() == before


@pytest.mark.parametrize(
    ("event", "contract", "name"),
    [
        (ARRIVAL | {"max_cost": 0}, 2, "`max_cost`"),
        (network({}, {"risks": []}), 2, "`risks`"),
        (network() | {"invest": 0}, 2, "`invest`"),
        (UPDATE, 2, "`update`"),
        (ARRIVAL | {"bandwidth": 0}, 3, "`bandwidth`"),
        (ARRIVAL | {"diverse_from": ["x"]}, 3, "`diverse_from`"),
        (ARRIVAL | {"diverse": ["node", "end"]}, 3, "`end` in `diverse`"),
        (ARRIVAL | {"t": ["b", "c"]}, 3, "a list for `t`"),
        (network({}, {"capacity": 0}), 3, "`capacity`"),
        (UPDATE | {"edges": [EDGE | {"modules": []}]}, 3, "`modules`"),
        (UPDATE | {"change": [{"id": "e", "capacity": 1}]}, 3, "`capacity`"),
        *[(UPDATE | {field: {}}, 3, f"`{field}`") for field in ("down", "up")],
        (UPDATE | {"release": ["e"]}, 3, "`release`"),
        (UPDATE | {"type": "settle", "term": 1}, 3, "`term`"),
        (UPDATE | {"type": "modify", "demand": "d"}, 3, "`modify`"),
        (
            UPDATE | {"type": "forecast", "demands": [{"s": "a", "t": "b", "k": 1, "p": 1, "bandwidth": 1}]},
            3,
            "`bandwidth`",
        ),
    ],
)
def test_an_addition_is_named_and_earlier_contracts_reject_it(event, contract, name):
    read = parse_event(event, contract)
    assert not isinstance(read, Unreadable)
    assert (first_addition(read, contract - 1), first_addition(read, contract)) == (name, None)
    assert isinstance(parse_event(event, contract - 1), Unreadable)


def test_a_checkpoint_is_held_to_its_bounds():
    event = {"type": "checkpoint", "network": "n", "digest": "d" * 65, "part": 1, "parts": 1, "data": ""}
    assert parse_event(event).message == "`digest`: expected `str` of length <= 64"


def test_a_plain_arrival_has_no_addition():
    assert first_addition(parse_event(ARRIVAL), 1) is None


def test_an_upload_is_marked_with_the_latest_contract_that_its_edges_need():
    networks = network({}), network({}, {"length": 1}), network({"length": 1}, {"capacity": 1})
    assert [upload_mark(parse_event(each)) for each in networks] == ["", "contract-2:", "contract-3:"]


def test_a_modify_takes_a_whole_k_written_as_a_fraction():
    event = decode_event(b'{"type":"modify","network":"n","id":"m","demand":"d","k":2.0,"max_length":null}')
    assert (type(event), event.k, event.max_length, event.avoid) == (Modify, 2, None, msgspec.UNSET)


def test_only_the_latest_contract_reads_json_in_the_framing_of_the_schema_registry():
    framed = b"\0\0\0\n{" + encode(ARRIVAL, "json")
    assert [type(decode_event(framed, contract)) for contract in (1, 2, CONTRACT)] == [Unreadable] * 2 + [
        Arrival
    ]
    assert isinstance(decode_event(b"\0\0\0\0\1" + encode(ARRIVAL, "msgpack")), Unreadable)


@pytest.mark.parametrize("text", ['{"a":1 , }', "[[1,\n]]"])
def test_a_comma_before_a_bracket_has_the_same_words_in_every_python(text, monkeypatch):
    def as_from_3_13_on(document):
        monkeypatch.undo()
        raise json.JSONDecodeError("Illegal trailing comma", document, document.index(","))

    before = decode_event(text.encode())
    monkeypatch.setattr(codec._strict_json, "decode", as_from_3_13_on)
    assert decode_event(text.encode()) == before
