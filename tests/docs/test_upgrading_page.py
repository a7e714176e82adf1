import json

import pytest

from stream_sndp import replay
from tests.docs.pages import blocks_of
from tests.tools import ROOT


@pytest.mark.parametrize("revision", [1, 2])
def test_the_upgrade_shown_leads_from_each_earlier_revision_to_3(revision):
    [upgrade] = blocks_of((ROOT / "docs/upgrading.md").read_text())
    opening = {"type": "network", "network": "town", "revision": revision, "edges": []}
    assert [answer.revision for answer in replay([opening, json.loads(upgrade.code)]).answers] == [
        revision,
        3,
    ]
