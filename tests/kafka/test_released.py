import pytest

from stream_sndp._kafka.released import contract_at, noted_spans, released_header, released_spans
from tests.service.simulation import Record


@pytest.mark.parametrize(
    ("noted", "by_release", "by_later", "spans"),
    [
        ((), set(), {0, 4}, ()),
        ((), {3, 7}, set(), ((0, 8),)),
        (((0, 8),), {3, 7}, {9}, ((0, 8),)),
        (((0, 8),), {3, 14}, {9, 11}, ((0, 8), (12, 15))),
        ((), {3, 14}, {9, 20}, ((0, 4), (10, 15))),
        (((0, 8),), {12}, set(), ((0, 13),)),
        ((), {5}, {4, 5}, ()),
    ],
    ids=[
        "never",
        "first",
        "noted",
        "a second turn",
        "no note",
        "no turn between",
        "a fenced worker's late answer",
    ],
)
def test_the_spans_follow_from_who_is_seen_to_have_answered(noted, by_release, by_later, spans):
    assert released_spans(noted, by_release, by_later) == spans


def test_a_note_is_read_back_for_its_own_partition_only():
    spans = (0, 8), (12, 15)
    record = Record(0, 0, b"", [released_header(3, spans)])
    assert (noted_spans(record, 3), noted_spans(record, 0)) == (spans, ())
    assert [contract_at(spans, offset) for offset in (7, 8, 11, 12, 15)] == [1, 2, 2, 1, 2]
