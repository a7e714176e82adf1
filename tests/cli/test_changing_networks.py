import json

import pytest
from click.testing import CliRunner

from stream_sndp import InputError, Rejected, replay
from stream_sndp._cli import cli
from stream_sndp._cli._answers import describe
from tests.client.metro import EDGES, arrival, as_log, network


def event(kind, event_id=None, **fields):
    return {"type": kind, "network": "n", **({"id": event_id} if event_id else {}), **fields}


LOG = [network("n", policy="greedy"), arrival("n", "d1", "A", "B", 1), arrival("n", "d2", "C", "D", 1)]
STORM = event("update", "storm", remove=["ab", "cd"])


@pytest.fixture
def preview(tmp_path):
    def invoke(updates, *options):
        (tmp_path / "log").write_text(as_log(LOG))
        (tmp_path / "update").write_text(as_log(updates))
        arguments = ["preview", tmp_path / "update", "--against", tmp_path / "log", *options]
        return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False).stdout

    return invoke


def test_a_preview_against_a_log_names_the_repairs_and_the_degraded(preview):
    assert preview([STORM]).splitlines() == [
        "n: the update would cost 390 for 1 repair, and leave 1 demand degraded",
        "  repair d1: buy A-C, B-C for 390",
        "  degrade d2: no candidate edges lead from C to D",
    ]
    assert json.loads(preview([STORM], "--json"))["cost"] == 390
    assert preview([]) == ""


@pytest.mark.parametrize(
    ("updates", "error", "message"),
    [
        ([STORM | {"remove": ["zz"]}], Rejected, "unknown_edge"),
        ([STORM | {"network": "m"}], Rejected, "unknown_network"),
        ([STORM | {"delete": []}], InputError, "line 1: unknown field `delete`"),
        ([STORM, STORM], InputError, "line 2: a second update"),
        (LOG, InputError, "line 1: this is no whole `update`"),
    ],
)
def test_a_preview_that_cannot_be_given_says_why(preview, updates, error, message):
    with pytest.raises(error, match=message):
        preview(updates)


def test_tail_has_words_for_every_answer_and_replay_counts_no_repair_as_an_arrival():
    ground = [{"id": edge["id"], "length": 2, "risks": ["duct"]} for edge in EDGES]
    log = [
        LOG[0] | {"revision": 1},
        LOG[2],
        event("upgrade", revision=2),
        event("update", "survey", change=ground),
    ]
    log += [arrival("n", "d3"), arrival("n", "d4", "A", "B", 1), event("cancel", "d3"), STORM]
    result = replay([*log, event("settle", "may"), event("close")])
    assert (result.networks["n"].arrivals, result.networks["n"].cost) == (3, 613.5)
    assert {
        "n: upgraded to revision 2",
        "n: update storm leaves 4 nodes and 2 edges",
        "n #2: d3 pays 538.5 for 2 routes from A to C, 4 and 2 long, sharing the risk duct",
        "n: d3 cancelled; idle now: bc, ac",
        "n: d2 degraded by storm as infeasible: no candidate edges lead from C to D",
        "n #4: d4, repaired after storm, buys nothing; total 613.5",
        "n: d4 owes 390 in may; alone it would pay 390",
        "n: may settles 613.5, with 223.5 unallocated",
        "n: closed, having spent 613.5",
    } <= set(map(describe, result.answers))
