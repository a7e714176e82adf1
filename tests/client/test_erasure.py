"""Readers of answer topics whose first records have been deleted."""

import pytest

from stream_sndp import Client, Position, SndpError
from tests.client.metro import EDGES
from tests.service.service import Service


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


def test_a_program_goes_on_with_a_network_that_was_moved_as_a_checkpoint(service, cleanup, tmp_path):
    kafka, redis = service.settings["SNDP_KAFKA"], service.settings["SNDP_REDIS"]
    service.start_worker(SNDP_TRIM="input", SNDP_TRIM_AFTER_S=0, SNDP_CHECKPOINT_S=0.1)
    with Client(kafka, prefix=service.prefix) as client:
        opened, first = client.open("a", EDGES), client.connect("a", "A", "B", 1, id="first")

        def is_trimmed():
            client.connect("a", "A", "B", 1)
            return not any(b'"first"' in record.value() for record in service.read(service.topics.arrivals))

        service.wait(is_trimmed, "the input is trimmed")
        last = client.connect("a", "A", "B", 1).purchase.seq
    (tmp_path / "log").write_text(service.command("export").stdout)

    moved = Service(kafka, redis, f"{service.prefix}-moved", cleanup)
    worker = moved.start_worker()
    assert moved.command("publish", str(tmp_path / "log"), "--wait").returncode == 0
    with Client(kafka, prefix=moved.prefix, url=worker.url) as client:
        assert (client.open("a", EDGES), client.connect("a", "A", "B", 1, id="first")) == (opened, first)
        client.connect("a", "A", "B", 1)
        seqs = [each.seq for each in client.purchases(follow=False)]
    assert seqs[0] > 1 and seqs == list(range(seqs[0], last + 2))
