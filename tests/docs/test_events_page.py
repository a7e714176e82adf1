"""The pages on events and on upgrading say what the engine does."""

import json
import re

from stream_sndp import replay
from stream_sndp._events import encode
from tests.docs.pages import Reader, blocks_of
from tests.tools import ROOT


def values_in(block):
    return [json.loads(line) for line in re.sub(r"\n ", "", block.code).splitlines()]


def test_the_example_gets_the_answers_shown_and_can_be_upgraded(tmp_path):
    blocks = [
        each for page in ("events", "upgrading") for each in blocks_of((ROOT / f"docs/{page}.md").read_text())
    ]
    Reader(tmp_path, {}).follow(blocks)
    events, shown, upgrade = map(values_in, blocks)
    answers = [json.loads(encode(answer, "json")) for answer in replay(events).answers]
    answers[-1] |= {"message": "...", "source": "line 3"}
    assert answers == shown
    for revision in 1, 2:
        assert replay([events[0] | {"revision": revision}, *events[1:], *upgrade]).answers[-1].revision == 3
