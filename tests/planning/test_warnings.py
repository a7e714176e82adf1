"""Where a published bound does not hold, a person is told."""

import json

import pytest

from tests.planning.test_commands import invoke


def triangle(costs, owned=False, **header):
    edges = [{"u": u, "v": v, "cost": cost} for (u, v), cost in zip(("ab", "bc", "ac"), costs, strict=True)]
    edges[0]["owned"] = owned
    return [
        {"type": "network", "network": "n", "root": "a", "edges": edges, **header},
        {"type": "forecast", "network": "n", "demands": [{"s": "c", "t": "a", "k": 1, "p": 0.5}]},
        {"type": "arrival", "network": "n", "id": "d1", "s": "c", "t": "a", "k": 1},
    ]


@pytest.mark.parametrize("command", ["run", "replay", "bought"])
def test_serving_a_log_warns_where_the_metric_policy_has_no_bound(command):
    def stderr(log):
        return invoke(command, "-", log=log).stderr

    assert "1 owned edge at list price" in stderr(triangle([500, 2, 499], owned=True, policy="metric"))
    assert "a-c costs more than the detour through b" in stderr(triangle([1, 1, 9], policy="metric"))
    assert "Warning" not in stderr(triangle([500, 2, 499], policy="metric"))
    assert "Warning" not in stderr(triangle([500, 2, 499], owned=True))


def test_the_policy_that_the_warning_advises_uses_the_owned_edge():
    log = triangle([500, 2, 499], owned=True)
    totals = [
        json.loads(invoke("run", "-", "--policy", policy, log=log).stdout.splitlines()[1])["total"]
        for policy in ("metric", "guarded")
    ]
    assert totals[0] >= 499
    assert totals[1] == 2
