"""Whole lives of orders under revision 3: judged by code that is not the engine's, and through snapshots."""

import json
import re
import sys
from itertools import count, islice

import pytest

from stream_sndp import replay
from stream_sndp._engine import Ledger, book, restoring
from stream_sndp._engine.requests import TERMS
from stream_sndp._events import CostShare, Purchase, Rejection, encode, parse_event
from stream_sndp._routing import core
from tests.engine.storing import StoredLedger
from tests.engine.test_lives import following
from tests.lives import random_life, random_orders
from tests.service.forked import stream_sndp
from tests.tools import run


@pytest.fixture
def eager(monkeypatch):
    """Small networks get what only large and old ones do."""
    monkeypatch.setattr(restoring, "_LEAST_LOOSE_BYTES", 0)
    monkeypatch.setattr(book, "PAGE_SIZE", 4)
    monkeypatch.setattr(core, "_LEAST_NODES", 0)


@pytest.mark.parametrize("life", [random_orders, random_life])
def test_the_verifier_accepts_every_answer(life, eager):
    fields = set()
    for seed in range(50):
        for answer in replay(life(seed)).answers:
            fields.update(json.loads(encode(answer, "json")))
    assert fields >= {"impaired", "cut_off", "cause"}
    assert life is random_life or fields >= {"modules", "ends", "full", "working", "term", "down"}


def has_refused_update(log):
    stored = StoredLedger()
    answers = [(event, stored.send(event)) for event in log]
    return any(event["type"] == "update" and isinstance(each[0], Rejection) for event, each in answers)


@pytest.mark.shared
@pytest.mark.slow
def test_the_independent_judge_accepts_the_orders(shared, tmp_path):
    log, answers = tmp_path / "log", tmp_path / "answers"
    # After a refused update the log may name what is not there, which the judge does not see.
    whole = (each for each in map(random_orders, count()) if not has_refused_update(each))
    events = [event | {"network": f"n{at}"} for at, each in enumerate(islice(whole, 60)) for event in each]
    log.write_text("".join(json.dumps(event) + "\n" for event in events))
    answers.write_text(stream_sndp("run", log).stdout)
    assert run(sys.executable, shared / "check.py", log, answers).stdout.startswith("ok: 60 networks")


@pytest.mark.parametrize(("life", "most_nodes"), [(random_orders, 6), (random_orders, 14), (random_life, 16)])
def test_restoring_without_the_history_changes_no_answer_and_no_stored_byte(life, most_nodes, eager):
    for seed in range(15):
        steady, fields, log = StoredLedger(), {}, life(seed, most_nodes=most_nodes)
        for event in *log, *log, {"type": "close", "network": "n"}, *log[:9]:
            if event["type"] == "close":
                assert "snapshot" in fields and any(field.startswith("past:") for field in fields)
            present = {field: data for field, data in fields.items() if not field.startswith("past:")}
            outcome = Ledger.restore("n", present, keeps_past=False).apply(parse_event(event), "here")
            answers, changes = outcome.answers, outcome.changes
            fields = {field: data for field, data in (fields | changes).items() if data is not None}
            assert (answers, fields) == (steady.send(event), steady.fields)
        assert fields.keys() <= {"network", "closed", "digests:0"}


@pytest.mark.parametrize("revisions", [(1, 3), (2, 3), (1, 2, 3)])
def test_an_upgraded_network_goes_on_through_snapshots_and_keeps_its_history(revisions, eager):
    for seed in range(12):
        opening, *later = random_life(seed)
        plain = [
            {"id": edge["id"], "u": edge["u"], "v": edge["v"], "cost": edge["cost"]}
            for edge in opening["edges"]
        ]
        names = [edge["id"] for edge in plain]
        log = [opening | {"revision": revisions[0], "edges": plain}]
        for revision in revisions[1:]:
            log += [
                {"type": "arrival", "id": f"{revision}{t}", "s": "n0", "t": t, "k": 1} for t in ("n1", "n2")
            ]
            log.append({"type": "upgrade", "revision": revision})
        prices = [{"id": name, "cost": 77, "length": 1} for name in names]
        log += [{"type": "update", "id": "leases", "change": prices, "release": names}, *later]
        steady, restarted = StoredLedger(), StoredLedger(restarts=True)
        answers = [answer for event in log for answer in steady.send(event)]
        assert [answer for event in log for answer in restarted.send(event)] == answers
        assert replay([event | {"network": "n"} for event in log]).answers
        network = Ledger.restore("n", restarted.fields).network
        assert list(network.purchases()) == [each for each in answers if isinstance(each, Purchase)]
        shares = [each for each in answers if isinstance(each, CostShare)]
        assert [network.connection_at(each.seq).share for each in shares] == shares


def test_the_records_that_events_change_add_up_to_each_demands_present_state(eager):
    states = set()
    for seed in range(25):
        ledger, records = Ledger("n"), {}
        ledger.tracks_demands = True
        for event in random_orders(seed):
            records |= {record.id: record for record in ledger.apply(parse_event(event), "").demands}
            network = ledger.network
            assert records == {name: network.demand(name) for name in network.demand_ids()}
            states |= {(each.state, each.working < each.k) for each in records.values()}
    assert states >= {("served", False), ("served", True), ("degraded", True), ("cancelled", True)}


def test_quotes_and_previews_tell_what_comes_and_a_quoted_price_gets_the_quoted_routes(eager):
    for seed in range(25):
        asking, quiet = StoredLedger(), StoredLedger()
        for event in random_orders(seed, most_nodes=9):
            quote, firm = None, event
            if event["type"] == "arrival" and "max_cost" not in event:
                quote = asking.ledger.network.quote(**{term: event[term] for term in TERMS if term in event})
                firm = event if isinstance(quote, Rejection) else event | {"max_cost": quote.purchase.cost}
            preview, answers = asking.ledger.preview(parse_event(event)), asking.send(firm)
            assert encode(preview, "json").replace(b'"preview', b'"here') == encode(answers, "json")
            assert answers == quiet.send(event)
            if isinstance(quote, Rejection):
                assert quote.message == answers[0].message
            elif quote:
                assert (quote.purchase.modules, quote.share.routes) == (answers[0].modules, answers[1].routes)


def test_an_outage_changes_no_route_and_no_purchase():
    def decisions(log):
        stored = StoredLedger()
        answers = [answer for event in log for answer in stored.send(event)]
        return [getattr(each, "routes", each) for each in answers if isinstance(each, Purchase | CostShare)]

    for seed in range(25):
        log = random_orders(seed, "guarded", most_nodes=10)
        calm = [{field: event[field] for field in event.keys() - {"down", "up"}} for event in log]
        assert decisions(log) == decisions(calm)


def test_each_remedy_that_a_refusal_names_works():
    remedies = []
    for seed in range(100):
        stored = StoredLedger()
        for event in random_orders(seed, "greedy", event_count=14):
            answers = stored.send(event)
            if event["type"] != "arrival" or getattr(answers[0], "code", None) != "infeasible":
                continue
            for remedy in filter(None, answers[0].message.partition(". It would work ")[2].split("; or ")):
                eased = following(remedy, event)
                if "without `end`" in remedy:
                    eased["diverse"].remove("end")
                if "without `diverse_from`" in remedy:
                    del eased["diverse_from"]
                quote = stored.ledger.network.quote(**{term: eased[term] for term in TERMS if term in eased})
                assert not isinstance(quote, Rejection), (seed, event, remedy)
                remedies += re.findall(r"`(\w+)`", remedy)
    assert {*remedies} >= {"k", "bandwidth", "diverse_from", "end", "node", "max_length"}
