"""Seeded ill-formed events, and what a release made of them. To record that, in a checkout of the release:

python CHECKOUT/tests/events/mistakes.py CHECKOUT/tests/events/read_by_VERSION.jsonl.gz
"""

import gzip
import json
import sys
from copy import deepcopy
from pathlib import Path

import msgpack

COUNT = 6000

_PAIR = {"s": "a", "t": "b", "k": 2}
_EDGE = {"id": "e", "u": "a", "v": "b", "cost": 1.5, "owned": False}
_GROUND = {"length": 3, "risks": ["r", 1], "course": [[1, 2.5]]}
_NODE = {"id": "a", "name": "A", "lon": 1.5, "lat": 2, "x": 0, "y": 1}
_AVOID = {"nodes": ["c"], "edges": ["e"], "risks": [1]}
_WISHES = {
    "diverse": ["node", "risk"],
    "except_risks": ["r"],
    "max_length": 9,
    "avoid": _AVOID,
    "max_cost": 1,
}
_PART = {"part": 1, "parts": 2, "upload": "u"}
_EVENTS = [
    {
        "type": "network",
        "nodes": [_NODE],
        "edges": [_EDGE, _EDGE | {"meta": 1}],
        "policy": "paper",
        "seed": 1,
    },
    {"type": "network", "metric": "euclidean", "root": "a", "k_max": 2, "revision": 1, **_PART},
    {"type": "network", "edges": [_EDGE, _EDGE | _GROUND], "invest": 1},
    {"type": "arrival", "id": "d", **_PAIR, "meta": {"a": [1]}},
    {"type": "arrival", "id": "d", **_PAIR, **_WISHES},
    {"type": "batch", "arrivals": [{"id": 1, **_PAIR}, {"id": 2, **_PAIR, **_WISHES}]},
    {"type": "forecast", "id": "f", "demands": [_PAIR | {"p": 0.5}], **_PART},
    {
        "type": "update",
        "id": "u",
        "edges": [_EDGE | _GROUND],
        "change": [{"id": "e", **_GROUND}],
        "remove": [1],
    },
    {"type": "cancel", "id": "d"},
    {"type": "settle", "id": "s"},
    {"type": "close"},
    {"type": "upgrade", "revision": 2, "invest": 0},
]
_VALUES = [
    *(
        None,
        True,
        False,
        0,
        1,
        -1,
        2,
        33,
        2**31 + 1,
        2**63,
        -(2**63) - 1,
        10**400,
        2.0,
        0.5,
        -400.5,
        1e300,
        1e-9,
    ),
    *(
        float("nan"),
        float("inf"),
        "",
        "a",
        "end",
        "node",
        "unavoidable",
        "modify",
        "it's\n",
        "x" * 400,
        "\ud800",
    ),
    *(
        "Object missing",
        "a - at `$.b`",
        b"a",
        [],
        ["a", "c"],
        ["end"],
        [[1]],
        [{}],
        {},
        {"edges": ["e"]},
        {1: 2},
    ),
    *({b"a": 1}, [{"capacity": 1, "cost": 1}], msgpack.ExtType(1, b"a"), msgpack.Timestamp(1)),
    json.loads("[" * 70 + "]" * 70),
]
_KEYS = [
    *("bandwidth", "diverse_from", "capacity", "modules", "down", "up", "release", "term", "demand", "type"),
    *(
        "diverse",
        "length",
        "invest",
        "max_cost",
        "meta",
        "t",
        "k",
        "Other",
        "",
        "\ud800",
        "y" * 400,
        b"id",
        7,
    ),
    *("Object contains ", "a - at `$.b"),
]


def payloads(count=COUNT):
    from tests.golden.pins.making import Draws

    draw = Draws(1)
    for _ in range(count):
        event = json.loads(json.dumps({"network": "n"} | draw.one_of(*_EVENTS)))
        for _ in range(draw.one_of(0, 1, 1, 1, 1, 2, 2, 3)):
            _damage(event, draw)
        payload = _encoded(event, draw.percent(60))
        if draw.percent(12):
            start, filling = (
                draw.below(len(payload) + 1),
                draw.one_of(b"", b",", b"\xc1", b"\\", b"\xdd", b"}"),
            )
            payload = payload[:start] + filling + payload[start + draw.one_of(0, 1, 5, 999) :]
        yield b"\0\0\0\0\7" + payload if draw.percent(1) else payload


def _damage(event, draw):
    places = [event]
    for place in places:
        inner = place.values() if isinstance(place, dict) else place
        places += [item for item in inner if isinstance(item, dict | list) and item and len(places) < 12]
    place, value = draw.one_of(event, *places), deepcopy(draw.one_of(*_VALUES))
    if isinstance(place, dict) and (not place or draw.percent(30)):
        place[draw.one_of(*_KEYS)] = value
        return
    key = draw.one_of(*place) if isinstance(place, dict) else draw.below(len(place))
    if draw.percent(20):
        del place[key]
    else:
        place[key] = value


def _encoded(event, as_json):
    try:
        if as_json:
            return json.dumps(event).encode()
    except TypeError:
        pass
    return msgpack.packb(event, default=str, unicode_errors="surrogatepass")


def outcome(payload, *contract):
    """The rejection, or for an event its type. A batch has one for each entry."""
    from stream_sndp._events import Batch, Unreadable, batch_requests, decode_event

    event = decode_event(payload, *contract)
    return [
        [each.code, each.message, each.network, each.id, repr(each.meta)]
        if isinstance(each, Unreadable)
        else each.__struct_config__.tag
        for each in (batch_requests(event, *contract) if isinstance(event, Batch) else [event])
    ]


if __name__ == "__main__":
    sys.path[:1] = [str(Path(__file__).parents[2])]
    made = list(payloads(int(sys.argv[2]) if sys.argv[2:] else COUNT))
    sys.path[:1] = [str(Path.cwd())]
    lines = "".join(json.dumps(outcome(payload)) + "\n" for payload in made)
    Path(sys.argv[1]).write_bytes(gzip.compress(lines.encode(), mtime=0))
