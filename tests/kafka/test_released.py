import pytest

from stream_sndp._kafka.released import Released
from tests.service.model import Record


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
    assert Released(noted).with_turns({1: by_release, 3: by_later}) == Released(spans)
    assert Released((), noted).with_turns({2: by_release, 3: by_later}) == Released((), spans)


def test_three_versions_take_turns_and_one_that_is_locked_out_gains_nothing():
    answered = {1: {2}, 2: {5, 11}, 3: {8, 14}}
    assert Released().with_turns(answered) == Released(((0, 3),), ((0, 6), (9, 12)))
    assert Released().with_turns(answered, oldest=2) == Released((), ((0, 6), (9, 12)))


def test_a_note_is_read_back_for_its_own_partition_only():
    spans = Released(((0, 8), (12, 15)), ((0, 10), (15, 16)))
    record = Record(0, 0, b"", spans.headers(3))
    assert (Released.noted_in(record, 3), Released.noted_in(record, 0)) == (spans, Released())
    assert [spans.contract_at(offset) for offset in (7, 8, 11, 12, 15, 16)] == [1, 2, 3, 1, 2, 3]
