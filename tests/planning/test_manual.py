import pytest

from tests.docs.pages import Reader, blocks_of
from tests.tools import ROOT


@pytest.mark.slow
def test_every_example_of_the_planning_page_prints_what_it_shows(tmp_path):
    Reader(tmp_path, {}).follow(blocks_of((ROOT / "docs/planning.md").read_text()))
