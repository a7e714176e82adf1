"""Where a published bound does not hold, a person is told."""

import json

import numpy as np
import pytest

from stream_sndp._offline.designer import Designer
from stream_sndp._offline.effort import Deadline
from stream_sndp._offline.sampling import sampled_choices
from stream_sndp._planning.reading import read_instances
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


@pytest.mark.parametrize(
    "command",
    [
        "solve --method metric",
        "shares --method metric",
        "plan rent-or-buy --buy-factor 2",
        "plan stochastic --inflation 2",
    ],
)
def test_offline_methods_warn_on_a_complete_network_that_is_no_metric(command):
    def run(log):
        # What arrivals buy is free to a stochastic plan, and so no metric either.
        log = [each for each in log if each["type"] != "arrival" or "stochastic" not in command]
        result = invoke(*command.split(), "-", "--json", log=log)
        warning = json.loads(result.stdout).get("warning", "")
        assert result.stderr == (f"Warning: n: {warning}.\n" if warning else "")
        return warning

    assert "a-c costs more than the detour through b" in run(triangle([1, 1, 9]))
    assert "owned edges are free" in run(triangle([5, 2, 4], owned=True))
    assert not run(triangle([5, 2, 4]))


def test_the_sample_that_carries_a_plan_s_guarantee_is_not_designed_as_if_on_a_metric():
    instance = read_instances(triangle([1, 1, 10**6])).instances[0]
    designer, random = Designer(instance.terrain, Deadline(None)), np.random.default_rng(0)
    choices = sampled_choices(
        instance.setup, designer, instance.orders, np.ones(1), random, instance.is_metric
    )
    assert next(choices) == (0, 1)
