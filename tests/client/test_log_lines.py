import math

import msgpack
import pytest

from stream_sndp._client.export import log_line
from stream_sndp._engine import Ledgers
from stream_sndp._events import Rejection, decode_event, encode
from stream_sndp._logs.reading import read_log

NETWORK = {"type": "network", "network": "n", "edges": [{"u": "Köln", "v": "B", "cost": 0.1}]}
PAIR = {"s": "Köln", "t": "B", "k": 1}
ARRIVAL = {"type": "arrival", "network": "n", "id": "d", **PAIR}


def batch(meta):
    entries = [{"id": "bad", "meta": meta, **PAIR}, {"id": "good", **PAIR}]
    return msgpack.packb({"type": "batch", "network": "n", "arrivals": entries})


RECORDS = {
    "msgpack": msgpack.packb(ARRIVAL | {"meta": {"price": 0.1, "note": "a\nb"}}),
    "indented json": b"\xef\xbb\xbf" + encode(ARRIVAL, "json").replace(b",", b",\r\n\t"),
    "line break in a text": encode(ARRIVAL, "json").replace(b'"d"', b'"d\n"'),
    "windows-1252": encode(ARRIVAL, "json").decode().encode("cp1252"),
    "two events": b"\n".join([encode(ARRIVAL, "json")] * 2),
    "two byte-order marks": b"\xef\xbb\xbf" * 2 + encode(ARRIVAL, "json"),
    "empty": b"",
    "blank": b"  ",
    "cut json": b'{"type":"arr',
    "cut msgpack": msgpack.packb(ARRIVAL)[:-3],
    "escape codes": b"\x1b[2J",
    "binary meta": msgpack.packb(ARRIVAL | {"meta": b"\x00"}),
    "binary in a batch": batch(b"\x00"),
    "binary key in a batch": batch({b"key": 1}),
    "extension in a batch": batch(msgpack.ExtType(1, b"")),
    "nan in a batch": batch(math.nan),
    "deep": b"\x91" * 400 + b"\x00",
}


def verdicts(payloads):
    ledgers = Ledgers()
    answers = [answer for payload in payloads for answer in ledgers.apply(decode_event(payload), "test")]
    return [(answer.network, answer.id) if isinstance(answer, Rejection) else answer for answer in answers]


@pytest.mark.parametrize("payload", RECORDS.values(), ids=RECORDS)
def test_an_exported_record_is_one_safe_line_that_is_judged_as_the_record_was(payload, tmp_path):
    records = [msgpack.packb(NETWORK), payload]
    lines = [log_line(record) for record in records]
    assert all(line.decode().isprintable() for line in lines)
    (tmp_path / "log").write_bytes(b"\n".join(lines))
    assert verdicts(entry.payload for entry in read_log(tmp_path / "log")) == verdicts(records)
