"""Fuzzing: whatever comes in, there is an answer that can be published, and no exception."""

import json
from decimal import Decimal

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_sndp import Purchase, Rejection
from stream_sndp._events import (
    CostShare,
    Undecodable,
    decode_answer,
    decode_event,
    encode,
    from_micros,
    to_micros,
)
from tests.engine.storing import StoredLedger, arrival, network, opened, request

EVENTS = [
    {"network": "n"} | event
    for event in (
        network(
            "ab:1.5",
            "bc:2!",
            nodes=[{"id": "a", "lon": 1.5, "lat": 2, "name": "A"}],
            k_max=2,
            seed=1,
            root="a",
        ),
        network("ab:1", part=1, parts=1, upload="u", policy="metric", revision=1, root="a", meta=1),
        {"type": "network", "metric": "euclidean", "nodes": [{"id": 1, "x": 0, "y": 0, "meta": 1}]},
        arrival("d", "ab", 1, meta={"a": [1]}),
        {"type": "batch", "arrivals": [request(1, "ab", 1, meta=1), request(2, "ac", 1)], "meta": 1},
        {
            "type": "forecast",
            "id": "f",
            "demands": [{"s": "a", "t": "b", "k": 1, "p": 0.5}],
            "part": 1,
            "parts": 2,
        },
    )
]
texts = st.text(st.characters(exclude_categories=()), max_size=4) | st.sampled_from(
    ["a", "b", "\ud800", "x" * 2000]
)
integers = st.integers(-3, 40) | st.sampled_from([2**31, 2**63, 2**64, -(2**63) - 1, 10**30])
values = st.recursive(
    st.none() | st.booleans() | integers | st.floats() | texts | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=5,
)


@st.composite
def with_one_value_replaced(draw, value):
    if not isinstance(value, dict | list) or not value:
        return draw(values)
    key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
    copy = value.copy()
    copy[key] = draw(values if draw(st.integers(0, 3)) == 0 else with_one_value_replaced(value[key]))
    return copy


@st.composite
def damaged_values(draw):
    event = draw(st.sampled_from(EVENTS).flatmap(with_one_value_replaced))
    if draw(st.booleans()):
        return json.dumps(event, default=list).encode()
    return msgpack.packb(event, default=str, unicode_errors="surrogatepass")


@st.composite
def damaged_bytes(draw):
    payload = encode(draw(st.sampled_from(EVENTS)), draw(st.sampled_from(["json", "msgpack"])))
    start = draw(st.integers(0, len(payload)))
    return payload[:start] + draw(st.binary(max_size=3)) + payload[start + draw(st.integers(0, 3)) :]


@pytest.mark.slow
@settings(max_examples=2500)
@given(st.one_of(damaged_values(), damaged_values(), damaged_bytes(), st.binary(max_size=20)))
def test_any_payload_is_answered_and_a_rejection_changes_nothing(payload):
    for stored in StoredLedger(restarts=True), opened("ab:1", "bc:2", restarts=True):
        fields = stored.fields
        answers = stored.send(payload)
        for encoding in ("json", "msgpack"):
            assert [decode_answer(encode(answer, encoding)) for answer in answers] == answers
        if answers and all(isinstance(answer, Rejection) for answer in answers):
            assert stored.fields == fields
        assert stored.send(arrival("next", "ab", 1))


@pytest.mark.parametrize("event", EVENTS)
def test_json_and_message_pack_are_told_apart_and_read_alike(event):
    payloads = encode(event, "msgpack"), encode(event, "json"), b"\xef\xbb\xbf \n" + encode(event, "json")
    assert len({encode(decode_event(payload), "json") for payload in payloads}) == 1
    assert type(decode_event(payloads[0])).__struct_config__.tag == event["type"]


@given(st.integers(0, 10**18) | st.integers(0, 10**7), st.sampled_from(["json", "msgpack"]))
def test_any_amount_travels_exactly(micros, encoding):
    amount = from_micros(micros)
    purchase = Purchase(network="n", seq=1, demand="d", cost=amount, total=amount, edges=[])
    assert to_micros(decode_answer(encode(purchase, encoding)).total) == micros


def test_further_digits_round_half_to_even():
    amounts = 0.0000015, 0.0000025, Decimal("0.00000250000000000000001"), 7
    assert [to_micros(amount) for amount in amounts] == [2, 2, 3, 7_000_000]


def test_an_answer_may_gain_fields_but_must_be_one():
    assert decode_answer(
        b'{"type":"rejection","network":null,"id":null,"code":"infeasible","message":"m","new":1}'
    )
    with pytest.raises(Undecodable, match="not an answer"):
        decode_answer(b'{"type":"arrival"}')


def test_an_answer_in_messagepack_has_the_shortest_header_however_many_fields_it_leaves_out():
    share = CostShare(network="a", seq=1, demand="d", s="A", t="B", k=1, amount=1, routes=[["ab"]])
    packed = encode(share, "msgpack")
    assert packed == msgpack.packb(msgpack.unpackb(packed))
