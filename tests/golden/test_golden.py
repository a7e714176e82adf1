"""What this version wrote, every later version must still open, continue and decide alike.

Each folder here is named for a policy and revision. `log.jsonl` has the events, `answers.jsonl` the
answers, and `state.json` the stored fields (in base64) before the last few events. A released revision's
folder is never rewritten; `python -m tests.golden.record` writes those of the next.
"""

import base64
import json
from pathlib import Path
from typing import get_args

import pytest

from stream_sndp import replay
from stream_sndp._engine import Ledger
from stream_sndp._engine.revisions import revisions_of
from stream_sndp._events import PolicyName, encode
from stream_sndp._logs.reading import load_events

every_revision = pytest.mark.parametrize(
    "folder",
    [
        Path(__file__).parent / f"{policy}-{revision}"
        for policy in get_args(PolicyName)
        for revision in revisions_of(policy)
    ],
    ids=lambda folder: folder.name,
)


@every_revision
def test_the_log_gives_the_same_bytes(folder):
    answers = replay(folder / "log.jsonl", against=folder / "answers.jsonl").answers
    assert [encode(answer, "json") for answer in answers] == (
        folder / "answers.jsonl"
    ).read_bytes().splitlines()


@every_revision
def test_stored_state_opens_and_continues(folder):
    state = json.loads((folder / "state.json").read_text())
    ledger = Ledger.restore(
        "golden", {field: base64.b64decode(data) for field, data in state["fields"].items()}
    )
    events = list(load_events(folder / "log.jsonl"))[state["events"] :]
    continued = [
        encode(answer, "json") for source, event in events for answer in ledger.apply(event, source).answers
    ]
    assert continued == (folder / "answers.jsonl").read_bytes().splitlines()[state["answers"] :]
    assert any(b'"round"' in answer for answer in continued)
