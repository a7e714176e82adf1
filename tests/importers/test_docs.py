import pytest

from tests.docs.pages import Reader, blocks_of
from tests.tools import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "result"),
    [
        ("files.md", "update.jsonl"),
        ("tables.md", "town.jsonl"),
        ("maps.md", "valley.html"),
        ("report.md", "polska.html"),
    ],
)
def test_the_examples_of_a_page_run_as_shown(tmp_path, page, result):
    Reader(tmp_path, {}).follow(blocks_of((ROOT / "docs" / page).read_text(encoding="utf-8")))
    assert (tmp_path / result).stat().st_size
