import random

import pytest

from stream_sndp import InputError
from stream_sndp._client.splitting import Unsendable, messages_for
from stream_sndp._engine import Ledgers
from stream_sndp._events import decode_event, encode

ROOM = 1500
NODES = [f"Köln {number}" for number in range(60)]
NETWORK = {
    "type": "network",
    "network": "ring",
    "k_max": 2,
    "meta": {"owner": "planning"},
    "nodes": [{"id": node, "x": number, "y": 0.1} for number, node in enumerate(NODES)],
    "edges": [
        {"u": u, "v": NODES[i - step], "cost": i + 0.1} for i, u in enumerate(NODES) for step in (1, 7)
    ],
}
PAIRS = [{"s": s, "t": NODES[i - 9], "k": 2} for i, s in enumerate(NODES)]
FORECAST = {"type": "forecast", "network": "ring", "demands": [pair | {"p": 0.5} for pair in PAIRS]}
ARRIVALS = [{"type": "arrival", "network": "ring", "id": i} | pair for i, pair in enumerate(PAIRS[:5])]


def split(event, encoding="json"):
    payload = encode(event, encoding)
    return messages_for(payload, decode_event(payload), ROOM)


def answers(messages):
    ledgers = Ledgers()
    return [answer for message in messages for answer in ledgers.apply(decode_event(message), "test")]


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
def test_parts_fit_and_give_the_answers_of_the_whole_in_any_order(encoding):
    network, forecast = split(NETWORK, encoding), split(FORECAST, encoding)
    assert min(len(network), len(forecast)) > 1
    assert max(map(len, network + forecast)) <= ROOM
    random.Random(0).shuffle(network)
    whole = [encode(event, encoding) for event in (NETWORK, FORECAST, *ARRIVALS)]
    assert answers([*network, *forecast, *whole[2:]]) == answers(whole)
    assert len(answers(whole)) == 11


def test_an_update_in_parts_gives_the_answers_of_the_whole():
    change = [{"id": f"e{number}", "cost": number + 1, "length": 1} for number in range(120)]
    update = {"type": "update", "network": "ring", "id": "u1", "change": change, "remove": ["e0", "e1"]}
    before, parts = [encode(event, "json") for event in (NETWORK, *ARRIVALS)], split(update)
    assert len(parts) > 2
    assert answers([*before, *parts]) == answers([*before, encode(update, "json")])
    assert any(getattr(answer, "cause", None) == "u1" for answer in answers([*before, *parts]))


def test_sending_a_split_network_again_or_whole_is_a_plain_repeat():
    assert len(answers([*split(NETWORK)[:2], *split(NETWORK), *split(NETWORK), encode(NETWORK, "json")])) == 1


def test_splitting_keeps_digits_that_a_float_would_lose():
    payload = encode(NETWORK, "json").replace(b'"cost":0.1}', b'"cost":123456789012.000001}', 1)
    assert b"123456789012.000001" in b"".join(messages_for(payload, decode_event(payload), ROOM))


def test_a_small_payload_is_sent_untouched_even_if_it_is_no_event():
    assert messages_for(b"{oops", decode_event(b"{oops"), ROOM) == [b"{oops"]


@pytest.mark.parametrize(
    ("event", "error", "reason"),
    [
        (NETWORK | {"colour": "red"}, Unsendable, "invalid_event: unknown field `colour`"),
        (ARRIVALS[0] | {"meta": "x" * 5000}, Unsendable, "limit_exceeded: the size of `meta`"),
        (NETWORK | {"part": 1, "parts": 2}, InputError, "part 1 has"),
        ({"type": "batch", "network": "ring", "arrivals": PAIRS}, InputError, "divide it yourself"),
    ],
)
def test_what_is_too_large_and_cannot_be_split_is_refused_with_the_reason(event, error, reason):
    with pytest.raises(error, match=reason):
        split(event)


def test_an_outage_and_a_long_list_of_releases_go_in_parts():
    owned = NETWORK | {
        "edges": [edge | {"id": f"{n:020}", "owned": True} for n, edge in enumerate(NETWORK["edges"])]
    }
    release = [edge["id"] for edge in owned["edges"]]
    update = {
        "type": "update",
        "network": "ring",
        "id": "u1",
        "release": release,
        "down": {"nodes": NODES[:1]},
    }
    before = [encode(event, "json") for event in (owned, *ARRIVALS)]
    assert len(split(update)) > 1
    assert answers([*before, *split(update)]) == answers([*before, encode(update, "json")])
