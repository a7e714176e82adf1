"""Readers of answer topics whose first records have been deleted."""

import pytest

from stream_sndp import Client, Position, SndpError
from tests.client.metro import EDGES


def test_an_erasure_is_no_gap_but_what_a_position_missed_is_reported(service):
    service.start_worker()
    with Client(service.settings["SNDP_KAFKA"], prefix=service.prefix) as client:

        def read(position):
            return [each.seq for each in client.purchases(position, follow=False)]

        behind, abreast = Position(), Position()
        client.open("a", EDGES)
        for position in behind, abreast:
            client.connect("a", "A", "B", 1)
            read(position)
        service.expire(service.topics.purchases)
        client.connect("a", "A", "B", 1)

        assert read(Position()) == read(abreast) == [3]
        with pytest.raises(SndpError, match=r"erased.*rewind"):
            read(behind)
        behind.rewind()
        assert read(Position.from_json(behind.to_json())) == [3]
