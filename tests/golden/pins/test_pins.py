"""Each revision answers and stores exactly what it did when pinned, on long logs and through restores."""

import pytest

from stream_sndp._events import CONTRACT
from tests.golden.pins import logs, orders
from tests.golden.pins.digests import chunks, digest, payloads_of, recorded
from tests.golden.pins.logs import HEAVY, OF_CONTRACT_2

LOGS = logs.LOGS | orders.LOGS


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.soak] * (name in HEAVY)) for name in LOGS]
)
def test_a_pinned_log_gives_the_bytes_of_the_release(name):
    payloads, (log, expected) = payloads_of(LOGS[name]()), recorded(name)
    assert digest(payloads) == log, "the generator has changed, and it must not"
    for now, then in zip(chunks(payloads, 2 if name in OF_CONTRACT_2 else CONTRACT), expected, strict=True):
        assert now == then
