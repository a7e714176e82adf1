import json

import pytest

from stream_sndp import replay
from tests.docs.pages import Reader, blocks_of
from tests.tools import ROOT


def values_in(block):
    return [json.loads(text) for text in block.code.replace("\n ", "").splitlines()]


@pytest.mark.parametrize("page", ["events", "requirements", "changes", "capacity"])
def test_the_documented_events_get_the_documented_answers(page):
    events, answers = map(values_in, blocks_of((ROOT / f"docs/{page}.md").read_text()))
    assert len(replay(events, against=answers).answers) == len(answers)


def test_the_page_on_the_engine_runs(tmp_path):
    Reader(tmp_path, {}).follow(blocks_of((ROOT / "docs/python.md").read_text()))
