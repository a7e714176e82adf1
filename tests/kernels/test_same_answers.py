"""Uncompiled, compiled, or switching between the two in mid-call: the bytes are the same."""

import json
from decimal import Decimal
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings

from stream_sndp._engine import Ledger
from stream_sndp._events import encode, parse_event
from stream_sndp._events.limits import MAX_K, MAX_TOTAL_COST
from stream_sndp._graph import Demand, build_graph
from stream_sndp._graph.draws import draw_below, draw_bits, draw_exponential, draw_uniform
from stream_sndp._graph.portable_math import exp, first_quadrant_angle, log, sin_degrees
from stream_sndp._kernels.kernel import Kernel, running
from stream_sndp._offline import lp_bound, solve_exact, solve_jain
from stream_sndp._online import POLICIES
from stream_sndp._routing.cycles import _covers
from tests.multigraphs import logs

GOLDEN = Path(__file__).parents[1] / "golden"
REVISIONS = [(policy, revision) for policy in POLICIES for revision in POLICIES[policy]]
every_revision = pytest.mark.parametrize(("policy", "revision"), REVISIONS)


def outcomes(events, mode):
    """Each event's answers and what it stores. Every kernel starts each event afresh."""
    ledger, found = Ledger(events[0]["network"]), []
    for event in events:
        with running(mode):
            outcome = ledger.apply(parse_event(event), "test")
        found.append(([encode(answer, "json") for answer in outcome.answers], dict(outcome.changes)))
    return found


def mixed_outcomes(events):
    """With kernels that lose patience at random, most of them after they have written to their arrays."""
    draw = Random(len(events)).random
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "_seconds_left", lambda kernel, spent_s: 1e-12 if draw() < 0.98 else 0)
        return outcomes(events, "auto")


def assert_alike(events):
    compiled = outcomes(events, "compiled")
    assert outcomes(events, "uncompiled") == compiled
    assert mixed_outcomes(events) == compiled
    return b"".join(answer for answers, _ in compiled for answer in answers)


def golden_events(policy, revision):
    lines = (GOLDEN / f"{policy}-{revision}" / "log.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


@every_revision
def test_golden_logs_in_a_mixed_run(policy, revision):
    events = golden_events(policy, revision)
    assert mixed_outcomes(events) == outcomes(events, "compiled")


@pytest.mark.slow
@every_revision
def test_golden_logs_uncompiled(policy, revision, monkeypatch):
    # A whole annealing takes minutes uncompiled, and a short one runs the same kernels.
    monkeypatch.setattr("stream_sndp._routing.together.work_for", lambda _: 300_000)
    monkeypatch.setattr("stream_sndp._online.room._WORK_PER_FORECAST", 300_000)
    events = golden_events(policy, revision)
    assert outcomes(events, "uncompiled") == outcomes(events, "compiled")


@settings(max_examples=40)
@given(logs())
def test_random_logs(events):
    assert_alike(events)


def dear_edges(node_count, spread, seed):
    """A complete graph whose costs, in micros, add up to the limit and need more bits than a float has."""
    draw = Random(seed)
    pairs = [(u, v) for v in range(node_count) for u in range(v)]
    weights = [spread ** draw.random() for _ in pairs]
    scale = (MAX_TOTAL_COST - 1) * 10**6 / sum(weights)
    return [(*pair, int(w * scale) + draw.randrange(100)) for pair, w in zip(pairs, weights, strict=True)]


def rooted_log(policy, revision, edges, ks):
    """A network and arrivals at its root: one alone, some foreseen and two in a batch."""
    listed = [{"u": u, "v": v, "cost": Decimal(micros).scaleb(-6)} for u, v, micros in edges]
    pairs = [{"s": 0, "t": t, "k": k} for t, k in enumerate(ks, 1)]
    arrivals = [{"id": pair["t"], **pair} for pair in pairs]
    events = [
        {"type": "network", "policy": policy, "revision": revision, "root": 0, "edges": listed},
        {"type": "arrival", **arrivals[0]},
        {"type": "forecast", "demands": [{"p": 0.5, **pair} for pair in pairs[1:]]},
        *({"type": "arrival", **arrival} for arrival in arrivals[1:-2]),
        {"type": "batch", "arrivals": arrivals[-2:]},
    ]
    return [{"network": "n", **event} for event in events]


@every_revision
@pytest.mark.parametrize("spread", [1, 2, 1e17])
def test_costs_at_the_limit(policy, revision, spread):
    answers = assert_alike(rooted_log(policy, revision, dear_edges(7, spread, seed=1), [1, 2, 3, 4, 5]))
    assert answers.count(b'"cost_share"') == 5


@every_revision
def test_the_largest_k(policy, revision):
    network, arrival, *_ = rooted_log(policy, revision, dear_edges(MAX_K + 3, 2, seed=2), [MAX_K] * 3)
    assert b'"cost_share"' in assert_alike([network, arrival])


@pytest.mark.parametrize("mode", ["compiled", "uncompiled"])
def test_pieces_of_a_cut_stay_apart_beyond_32_bits(mode):
    """A cut of 31 tree edges leaves 32 pieces, which are told apart by one bit each."""
    pieces = np.array([(start, start + 1) for start in range(1, 34)], np.int32)

    def covers(left_piece, right_piece):
        labels = np.array([(1, 2, left_piece, 7), (2, 3, right_piece, 7)], np.int32)
        return _covers(pieces, labels, 8, 1, 2, 0)

    with running(mode):
        assert [covers(31, 31), covers(32, 32), covers(31, 32), covers(32, 0)] == [True, True, False, False]


@pytest.mark.parametrize("solve", [solve_exact, solve_jain, lp_bound])
@pytest.mark.parametrize("ks", [[1, 1, 1, 1], [3, 2, 2, 1]])
@pytest.mark.parametrize("spread", [2, 1e17])
def test_offline_solvers_at_the_limit(solve, ks, spread):
    def solved(mode):
        with running(mode):
            graph = build_graph(9, *zip(*dear_edges(9, spread, seed=3), strict=True))
            return repr(solve(graph, [Demand(0, t, k) for t, k in enumerate(ks, 1)]))

    assert solved("uncompiled") == solved("compiled")


def test_draws_and_floats_agree_to_the_last_bit():
    def values(mode):
        draw, found = Random(4), []
        with running(mode):
            for key in [0, 2**63 - 1, *(draw.getrandbits(63) for _ in range(300))]:
                counter, x = draw.getrandbits(40), draw.uniform(-400, 400)
                found += [each(key, counter) for each in (draw_bits, draw_uniform, draw_exponential)]
                found += [draw_below(key, counter, 10**6), exp(x), log(abs(x)), sin_degrees(x)]
                found.append(first_quadrant_angle(abs(x), 7.0))
        return repr(found)

    assert values("uncompiled") == values("compiled")
