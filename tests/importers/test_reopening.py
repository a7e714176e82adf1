"""A network that version 0.1.0 opened from a file can be opened from it again.

opened.jsonl holds that version's events for these files. Never make it anew.
"""

import json
from pathlib import Path

import pytest

from stream_sndp._importers.importer import import_file
from tests.importers.files import serve
from tests.importers.opened_files import FILES

_LINES = Path(__file__).with_name("opened.jsonl").read_text(encoding="utf-8").splitlines()
OPENED = {event["network"]: event for event in map(json.loads, _LINES)}


@pytest.mark.parametrize("name", FILES)
def test_opening_again_is_a_harmless_repeat(saved, name):
    event = import_file(saved(FILES[name], name), network=name).events[0]
    (network,), answers = serve([OPENED[name] | {"revision": 1}, event | {"revision": 1}])
    assert (len(answers), network.topology.length) == (1, None)
    for edge in event["edges"]:
        for field in ("length", "risks", "course"):
            edge.pop(field, None)
    assert event == OPENED[name]
