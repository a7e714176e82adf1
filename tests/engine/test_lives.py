"""Whole lives of small networks, held against trying every path."""

import json
import re
import sys
from fractions import Fraction

import pytest

from stream_sndp._events import (
    CostShare,
    DemandCancelled,
    Purchase,
    Rejection,
    Settled,
    Statement,
    encode,
    parse_event,
)
from tests.engine.storing import StoredLedger
from tests.lives import EveryPath, random_life
from tests.service.forked import stream_sndp
from tests.tools import run

TERMS = "diverse", "except_risks", "max_length", "avoid", "max_cost"


class Witness:
    """Knows from the log alone what each answer must be."""

    def __init__(self):
        self.paths, self.asked, self.routes, self.total = EveryPath(), {}, {}, 0

    def check(self, event, answers):
        self.asked |= {each["id"]: each for each in event.get("arrivals", [event]) if "k" in each}
        if event["type"] in ("network", "update"):
            self.paths.follow(event)
        if event["type"] == "update":
            self._check_who_is_answered(answers)
        for answer, following in zip(answers, [*answers[1:], None], strict=False):
            if isinstance(answer, Purchase):
                self._check_connection(answer, following)
            elif isinstance(answer, Rejection) and answer.code != "unknown_demand":
                self._check_rejection(answer)
            elif isinstance(answer, DemandCancelled):
                own = {edge for route in self.routes.pop(answer.id) or () for edge in route}
                in_use = {edge for routes in self.routes.values() for route in routes or () for edge in route}
                assert set(answer.idle) == (own - in_use) & set(self.paths.paid)
            elif isinstance(answer, Settled):
                self._check_statements(answers[:-1], answer)

    def _check_who_is_answered(self, answers):
        expected = [
            demand
            for demand, routes in self.routes.items()
            if (
                self.paths.solutions(self.asked[demand])
                if routes is None
                else not self.paths.serves(self.asked[demand], routes)
            )
        ]
        repairs = [each for each in answers if isinstance(each, Purchase | Rejection)]
        assert [getattr(each, "demand", None) or each.id for each in repairs] == expected
        assert all(each.cause == answers[0].id for each in repairs)

    def _check_connection(self, purchase, share):
        request, paths = self.asked[purchase.demand], self.paths
        least = paths.least(request, paths.to_pay)
        assert share.least_cost == (least if purchase.edges else None)
        assert least <= share.amount <= (10**9 if share.cause else request.get("max_cost", 10**9))
        assert not share.unproven
        paths.buy(purchase)
        self.routes[share.demand], self.total = share.routes, purchase.total
        used = {edge for route in share.routes for edge in route}
        assert paths.serves(request, share.routes)
        assert {edge.id for edge in purchase.edges} <= used <= paths.held
        assert sum(share.lengths) == paths.least(
            request, lambda edge: paths.edges[edge]["length"] if edge in paths.held else 10**9
        )

    def _check_rejection(self, rejection):
        least = self.paths.least(self.asked[rejection.id], self.paths.to_pay)
        assert (rejection.code, rejection.least_cost) == (
            "infeasible" if least is None else "over_budget",
            least,
        )
        assert least is None or least > self.asked[rejection.id]["max_cost"]
        if rejection.cause:
            self.routes[rejection.id] = None

    def _check_statements(self, statements, settled):
        served = [demand for demand, routes in self.routes.items() if routes is not None]
        assert [each.demand for each in statements] == served
        for each in statements:
            assert (
                0
                <= each.due
                <= each.alone
                == self.paths.least(self.asked[each.demand], self.paths.price_alone)
            )
        owed = sum(Fraction(str(each.due)) for each in statements)
        assert (
            owed
            == min(self.total, sum(each.alone for each in statements))
            == self.total - Fraction(str(settled.unallocated))
        )


@pytest.mark.parametrize("first_seed", [0, 40, 80])
def test_every_answer_of_revision_2_agrees_with_trying_every_path(first_seed):
    kinds = set()
    for seed in range(first_seed, first_seed + 40):
        stored, witness = StoredLedger(), Witness()
        opening, *later = random_life(seed)
        for event in opening | {"revision": 2}, *later:
            witness.check(event, answers := stored.send(event))
            kinds |= {(type(each), bool(getattr(each, "cause", None))) for each in answers}
    assert kinds >= {(CostShare, True), (Rejection, True), (Statement, False), (DemandCancelled, False)}


@pytest.mark.parametrize("most_nodes", [6, 16])
def test_stopping_and_restoring_after_every_event_changes_no_answer_and_no_stored_byte(most_nodes):
    for seed in range(30):
        steady, restarted = StoredLedger(), StoredLedger(restarts=True)
        for event in [*random_life(seed, most_nodes=most_nodes, event_count=40), {"type": "close"}] * 2:
            assert encode(restarted.send(event), "msgpack") == encode(steady.send(event), "msgpack")
            assert restarted.fields == steady.fields


def test_quotes_and_previews_tell_what_comes_and_leave_no_trace():
    for seed in range(30):
        asking, quiet, published = StoredLedger(), StoredLedger(), []
        for event in random_life(seed, most_nodes=10):
            network, terms = asking.ledger.network, {term: event[term] for term in TERMS if term in event}
            quote = event["type"] == "arrival" and network.quote(event["s"], event["t"], event["k"], **terms)
            preview = asking.ledger.preview(parse_event(event))
            if network is not None:
                network.quote("n0", "n1", 2)
            answers = asking.send(event)
            assert (answers, asking.fields) == (quiet.send(event), quiet.fields)
            assert encode(preview, "json").replace(b'"preview', b'"here') == encode(answers, "json")
            if isinstance(quote, Rejection):
                assert quote.message == answers[0].message
            elif quote:
                assert (quote.purchase.edges, quote.share.routes) == (answers[0].edges, answers[1].routes)
            published += [each for each in answers if isinstance(each, CostShare)]
        assert [asking.ledger.network.connection_at(each.seq).share for each in published] == published


def following(advice, request):
    """The request with one remedy of a rejection's message applied."""
    eased = json.loads(json.dumps(request))
    for field, value in re.findall(r"with `(\w+)` (\[.*?\]|[\d.]+)", advice):
        eased[field] = json.loads(value)
    if "without `node` in `diverse`" in advice:
        eased["diverse"].remove("node")
    if "in `avoid`" in advice:
        (avoided,) = eased.pop("avoid").values()
        assert f"without {avoided[0]} in `avoid`" in advice
    return eased


def test_each_remedy_that_a_refusal_names_works():
    remedies = []
    for seed in range(120):
        stored = StoredLedger()
        for event in random_life(seed, changes=False, event_count=12):
            answers = stored.send(event)
            if event["type"] != "arrival" or not isinstance(answers[0], Rejection):
                continue
            problem, _, advice = answers[0].message.partition(". It would work ")
            assert advice or answers[0].max_k is not None or problem.startswith("no candidate edges")
            for remedy in filter(None, advice.split("; or ")):
                eased = following(remedy, event)
                terms = {
                    term: eased[term]
                    for term in TERMS
                    if term in eased and (term != "max_cost" or term in remedy)
                }
                assert not isinstance(
                    stored.ledger.network.quote(eased["s"], eased["t"], eased["k"], **terms), Rejection
                )
                remedies.append(remedy)
    for field in "k", "max_length", "except_risks", "node", "avoid", "max_cost":
        assert any(f"`{field}`" in remedy for remedy in remedies)


@pytest.mark.shared
@pytest.mark.slow
def test_the_independent_judge_accepts_the_lives(shared, tmp_path):
    log, answers = tmp_path / "log", tmp_path / "answers"
    events = [
        event | {"network": f"n{seed}"} for seed in range(60) for event in random_life(seed, most_nodes=7)
    ]
    log.write_text("".join(json.dumps(event) + "\n" for event in events))
    answers.write_text(stream_sndp("run", log).stdout)
    assert run(sys.executable, shared / "check.py", log, answers).stdout.startswith("ok: 60 networks")
