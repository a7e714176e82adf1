"""Digests of what a pinned log gives. A release records the new pins of its own contract, from RELEASE:

cd RELEASE && python CHECKOUT/tests/golden/pins/digests.py
"""

import hashlib
import json
import sys
import time
from pathlib import Path

FOLDER = Path(__file__).parent / "digests"
_EVENTS_PER_CHUNK = 10
_RESTORES = 3


def payloads_of(events):
    return [json.dumps({"network": "pin"} | event).encode() for event in events]


def digest(pieces):
    return hashlib.sha256(b"".join(b"%d:%b" % (len(piece), piece) for piece in pieces)).hexdigest()[:16]


def chunks(payloads, contract, restores=_RESTORES):
    """A line for each few events, with digests of their answers and of the fields that they store."""
    from stream_sndp._engine import Ledger
    from stream_sndp._events import decode_event, encode

    ledger, fields, count = Ledger("pin"), {}, len(payloads)
    restore_before = {count * (number + 1) // (restores + 1) for number in range(restores)}
    size = min(_EVENTS_PER_CHUNK, -(-count // 10))
    for start in range(0, count, size):
        answers, stored, end = [], [], min(count, start + size)
        for position in range(start, end):
            if position in restore_before:
                ledger = Ledger.restore("pin", fields)
            outcome = ledger.apply(
                decode_event(payloads[position], contract), f"line {position + 1}", contract
            )
            answers += [encode(answer, form) for answer in outcome.answers for form in ("json", "msgpack")]
            for field, data in sorted(outcome.changes.items()):
                stored += field.encode(), b"deleted" if data is None else b"=" + data
                fields.pop(field, None) if data is None else fields.update({field: data})
        yield f"lines {start + 1}-{end}: answers {digest(answers)}, stored {digest(stored)}"


def recorded(name):
    """The digest of the log, and its chunks."""
    log, *lines = (FOLDER / f"{name}.txt").read_text().splitlines()
    return log.removeprefix("log "), lines


def _record():
    sys.path[:1] = [str(Path(__file__).parents[3])]
    from tests.golden.pins import logs, orders

    sys.path[:1] = [str(Path.cwd())]
    from stream_sndp._events import CONTRACT
    from stream_sndp._kernels.kernel import always_compile

    always_compile()
    for name, make in {2: logs.LOGS, 3: orders.LOGS}[CONTRACT].items():
        if not (path := FOLDER / f"{name}.txt").exists():
            payloads, started = payloads_of(make()), time.process_time()
            lines = [f"log {digest(payloads)}", *chunks(payloads, CONTRACT, restores=0)]
            path.write_text("\n".join(lines) + "\n")
            print(f"{name}: {len(payloads)} events, {time.process_time() - started:.1f} s", flush=True)


if __name__ == "__main__":
    _record()
