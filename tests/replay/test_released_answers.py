"""released/answers.jsonl is what `stream-sndp run` of the first release printed for released/log.jsonl."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

from stream_sndp import ReplayError, replay
from stream_sndp._engine import Ledgers
from stream_sndp._events import Purchase, parse_event
from stream_sndp._events.contracts import REJECTED_MARK
from tests.engine.storing import arrival, request

RELEASED = Path(__file__).parent / "released"
LOG, ANSWERS = (
    [json.loads(line, parse_float=Decimal) for line in (RELEASED / name).read_text().splitlines()]
    for name in ("log.jsonl", "answers.jsonl")
)


def test_what_the_release_rejected_stays_rejected():
    result = replay(RELEASED / "log.jsonl", RELEASED / "answers.jsonl")
    assert len(result.answers) == len(ANSWERS)
    assert list(result.networks) == ["second-try", "parts"]
    assert "never-opened" in replay(LOG).networks


def test_the_same_records_are_accepted_when_they_come_again_after_an_upgrade():
    again = [event for event in LOG if event["type"] in ("upgrade", "update", "batch", "settle")]
    again.sort(key=lambda event: event["type"] != "upgrade")
    later = [
        {"type": "batch", "network": "second-try", "arrivals": [request("d8", "ab", 2.0, max_cost=9)]},
        arrival("d9", "ab", 1, max_cost=9) | {"network": "second-try"},
        *again,
        *(event for event in LOG if event.get("network") == "never-opened"),
    ]
    ledgers = Ledgers()
    for event in LOG:
        ledgers.apply(parse_event(event, contract=1), "", contract=1)
    answers = [
        each for at, event in enumerate(later) for each in ledgers.apply(parse_event(event), f"0@{at}")
    ]
    assert {"d4", "d5"} <= {answer.demand for answer in answers if isinstance(answer, Purchase)}
    result = replay(LOG + later, ANSWERS + answers)
    assert len(result.answers) == len(ANSWERS) + len(answers)
    assert "never-opened" in result.networks


def test_a_line_that_export_marked_as_rejected_gets_the_rejection_of_the_release():
    marked = [event | {REJECTED_MARK: True} if event.get("revision") == 2 else event for event in LOG[:9]]
    stored = [answer for answer in ANSWERS if answer["network"] == "second-try"][:14]
    assert len(replay(marked, stored).answers) == len(stored)
    answers = replay(marked).answers
    assert any(REJECTED_MARK in getattr(answer, "message", "") for answer in answers)
    assert replay(marked, answers).answers == answers


def test_a_rejection_in_other_words_is_a_difference():
    changed = [ANSWERS[0] | {"message": "no"}, *ANSWERS[1:]]
    with pytest.raises(ReplayError, match=r"network of second-try\): its rejection .* differs"):
        replay(LOG, changed)
