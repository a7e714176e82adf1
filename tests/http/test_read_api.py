import http.client
import json
from functools import partial
from urllib.parse import quote

import jsonschema
import pytest

from stream_sndp import Client, Engine, SndpError
from stream_sndp._events import encode
from stream_sndp._http.read_api import routes
from stream_sndp._local.process import LOOPBACK, free_port
from stream_sndp._schemas.openapi import openapi
from stream_sndp._schemas.responses import MAX_PREVIEW_BYTES
from tests.client.metro import EDGES, arrival, as_log, network
from tests.service.forked import stream_sndp
from tests.tools import ROOT

pytestmark = pytest.mark.servers

NAME = "../a b/{c}?%41#<script>é"
DEMAND = "order/1 {%}"
DESCRIPTION = openapi()


@pytest.fixture(scope="module")
def client(shared_service):
    url = shared_service.worker.url
    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300, url=url) as client:
        yield client


@pytest.fixture(scope="module")
def first(client):
    client.open(NAME, EDGES)
    connection = client.connect(NAME, "A", "B", 1, id=DEMAND)
    committed(client, NAME)
    return connection


def committed(client, network):
    """Answers are published just before Redis has them. An event without an answer waits for both."""
    assert client.send({"type": "batch", "network": network, "arrivals": []}) == []


@pytest.fixture
def get(shared_service, first):
    """Fetches a documented path, and holds the response to the OpenAPI description."""

    def get(path, query="", status=200, network=NAME, demand=DEMAND, sent=None):
        target = path.format(network=quote(network, safe=""), demand=quote(demand, safe=""))
        connection = http.client.HTTPConnection(LOOPBACK, shared_service.worker.port, timeout=300)
        method = "get" if sent is None else "post"
        connection.request(method.upper(), f"{target}?{query}", sent)
        response = connection.getresponse()
        body = response.read().decode()
        connection.close()
        assert response.status == status, body
        documented = DESCRIPTION["paths"][path][method]["responses"][str(status)]
        if "$ref" in documented:
            documented = DESCRIPTION["components"]["responses"][documented["$ref"].rpartition("/")[2]]
        media_type = response.headers.get_content_type()
        value = json.loads(body) if media_type == "application/json" else body
        schema = documented["content"][media_type].get("schema", {})
        jsonschema.validate(value, schema | {"components": DESCRIPTION["components"]})
        return value

    return get


def plain(value):
    return json.loads(encode(value, "json"))


def test_every_route_is_documented(get):
    served = {(route.method, route.path.replace(":[^/]+", "")) for route in routes(reader=None)}
    probes = {"/healthz", "/readyz", "/metrics"}
    paths = DESCRIPTION["paths"]
    assert served == {(method.upper(), path) for path in paths.keys() - probes for method in paths[path]}
    assert all(get(path) for path in probes)
    assert get("/openapi.json") == DESCRIPTION


def test_a_network_with_an_awkward_name_shows_its_spend_edges_and_demand(get, first):
    status = get("/networks/{network}")
    assert [status[key] for key in ("network", "edges", "arrivals", "bought", "total")] == [
        NAME,
        4,
        1,
        1,
        148.5,
    ]
    assert get("/networks/{network}/edges")["edges"] == plain(first.purchase.edges)
    assert get("/networks/{network}/demands/{demand}") == plain(first)


def test_the_map_is_a_page_on_which_the_name_stays_text(get):
    page = get("/networks/{network}/map")
    assert page.lower().startswith("<!doctype html>")
    assert "#<script>" not in page


def test_pages_of_names_add_up_to_all_of_them(get, client):
    for name in ("paged-1", "paged-2"):
        client.open(name, EDGES)
    committed(client, "paged-1")
    committed(client, "paged-2")
    names, after = [], ""
    while after is not None:
        page = get("/networks", f"limit=2&after={quote(after, safe='')}")
        names, after = names + page["networks"], page["next"]
    assert names == get("/networks", "limit=10000")["networks"]
    assert {NAME, "paged-1", "paged-2"} <= set(names)


def test_a_quote_changes_nothing_and_is_what_the_arrival_then_buys(get, client, prefix):
    client.open(prefix, EDGES)
    client.connect(prefix, "A", "B", 1)
    committed(client, prefix)
    before = get("/networks/{network}", network=prefix)
    get("/networks/{network}/quote", "s=C&t=D&k=1", network=prefix)
    quoted = get("/networks/{network}/quote", "s=A&t=C&k=2", network=prefix)
    assert get("/networks/{network}", network=prefix) == before
    connection = client.connect(prefix, "A", "C", 2)
    assert (quoted["cost"], quoted["arrivals"], connection.purchase.seq) == (390, 1, 2)
    assert (quoted["edges"], quoted["routes"]) == (plain(connection.purchase.edges), connection.share.routes)


@pytest.mark.parametrize(
    ("query", "status", "reason"),
    [
        ("s=A&t=D&k=2", 422, "infeasible"),
        ("s=A&t=Z&k=1", 422, "unknown_node"),
        ("s=A&t=A&k=1", 422, "invalid_event"),
        ("s=A&t=B&k=99", 422, "limit_exceeded"),
        ("s=%ff&t=B&k=1", 422, "unknown_node"),
        ("s=A&t=B", 400, "`k` is missing"),
        ("s=A&t=B&k=two", 400, "`k` must be a whole number"),
        ("s=A&t=B&k=1&k=2", 400, "`k` is given twice"),
        ("s=A&t=B&k=1&latency=5", 400, "no parameter `latency`"),
        ("s=A&t=C&k=2&max_cost=389", 422, "over_budget"),
        ("s=A&t=C&k=2&max_cost=much", 400, "`max_cost` must be a number"),
        ("s=A&t=C&k=2&max_cost=sNaN", 422, "must be finite"),
        ("s=A&t=C&k=2&max_length=5", 422, "needs lengths"),
        ("s=A&t=C&k=2&diverse=site", 422, "`diverse[0]`"),
        ("s=A&t=C&k=2&diverse=risk&except_risk=duct", 422, "unknown_risk"),
        ("s=A&t=C&k=2&except_risks=duct", 400, "must be unavoidable"),
        ("s=A&t=C&k=2&except_risks=unavoidable&except_risk=duct", 400, "not both"),
        ("s=A&t=C&k=2&avoid=B", 422, "infeasible"),
        ("s=A&t=C&k=1&avoid=Z", 400, "no node, edge or risk Z"),
        ("s=A&t=C&k=1&avoid=edge:B", 422, "unknown_edge"),
    ],
)
def test_a_quote_that_cannot_be_given_says_why(get, query, status, reason):
    assert reason in get("/networks/{network}/quote", query, status)["error"]


@pytest.fixture(scope="module")
def changed(client):
    """A network with a repaired, a degraded, a cancelled and an untouched demand."""
    name = "changed"
    client.open(name, [edge | {"length": 10, "risks": ["ab"]} for edge in EDGES], policy="greedy")
    for demand, pair, k in ("repaired", "AB", 1), ("degraded", "BC", 2), ("gone", "CD", 1), ("kept", "CD", 1):
        client.connect(name, *pair, k, id=demand, max_length=30)
    client.cancel(name, "gone")
    client.update(name, "storm", remove=["ab"])
    return name


def test_demands_are_listed_by_page_with_state_routes_and_dues(get, client, changed):
    def page(query="", status=200):
        return get("/networks/{network}/demands", query, status, network=changed)

    first, second = page("limit=3"), page("limit=3&after=gone")
    assert (first["next"], second["next"]) == ("gone", None)
    demands = first["demands"] + second["demands"]
    assert [(each["id"], each["state"], each["routes"], each["lengths"]) for each in demands] == [
        ("repaired", "served", [["ac", "bc"]], [20]),
        ("degraded", "degraded", [["bc"]], [10]),
        ("gone", "cancelled", [], []),
        ("kept", "served", [["cd"]], [10]),
    ]
    assert demands[0]["requirements"] == {"max_length": 30}
    billed = [(each.demand, each.due, each.alone) for each in client.settle(changed, "may").statements]
    assert [(each["id"], each["due"], each["alone"]) for each in demands if "due" in each] == billed
    assert [each["id"] for each in page("state=served&after=repaired")["demands"]] == ["kept"]
    assert page("state=degraded")["demands"] == [demands[1]]
    assert not any("due" in each for each in page("dues=false")["demands"])
    assert "nobody" in page("after=nobody", 404)["error"]
    assert "served or degraded" in page("state=happy", 400)["error"]
    assert get("/networks/{network}/edges", network=changed)["lost"] == ["ab"]


def test_a_preview_that_cannot_be_given_says_why(get, changed):
    def error(event, status):
        sent = event if isinstance(event, bytes) else json.dumps(event)
        return get("/networks/{network}/preview", status=status, network=changed, sent=sent)["error"]

    update = {"type": "update", "network": changed, "id": "next"}
    assert "unknown_edge" in error(update | {"remove": ["ab"]}, 422)
    assert "not valid JSON" in error(b"{", 422)
    assert "of the network other" in error(update | {"network": "other"}, 400)
    assert "a part" in error(update | {"part": 1, "parts": 2}, 400)
    assert "of type settle" in error(update | {"type": "settle"}, 400)
    assert "`export`" in error(b" " * (MAX_PREVIEW_BYTES + 1), 413)
    assert get("/networks/{network}/preview", network=changed, sent=json.dumps(update))["cost"] == 0


def test_the_commands_show_degraded_demands_requirements_and_previews(shared_service, get, changed, tmp_path):
    def output(*arguments):
        return stream_sndp(*arguments, env=shared_service.environment).stdout.splitlines()

    assert output("status", changed) == [
        "changed: 4 arrivals (1 repair, 1 cancelled, 1 degraded), "
        "3 of 3 edges, and 1 since lost, bought for 613.5 (greedy); 1 demand impaired",
        "  degraded: degraded",
    ]
    assert (
        "edge:ab or risk:ab"
        in get("/networks/{network}/quote", "s=A&t=C&k=1&avoid=ab", 400, changed)["error"]
    )
    flags = "--diverse", "node,risk", "--except-risks", "unavoidable", "--max-length", 20, "--max-cost", 0
    assert output("quote", changed, "A", "D", "-k", 1, "--avoid", "B", "--avoid", "edge:ab", *flags) == [
        "changed: 1 route from A to D would cost 0 for 0 new edges",
        "  route 1: ac, cd (length 20)",
    ]
    update = {"type": "update", "network": changed, "id": "next", "remove": ["cd"]}
    (tmp_path / "update").write_text(json.dumps(update))
    assert output("preview", tmp_path / "update")[::2] == [
        "changed: the update would cost 0 for 0 repairs, and leave 2 demands degraded",
        "  degraded stays degraded",
    ]


@pytest.fixture(scope="module")
def bank(shared_service):
    """A log with capacity and an outage, and a history that is mostly in pages of the past."""
    edges = [edge | {"modules": [{"capacity": 10, "cost": 7}]} for edge in EDGES]
    log = [network("bank", edges=edges, policy="greedy")]
    for number in range(150):
        log += [
            arrival("bank", number, "A", "B", 1, bandwidth=9),
            {"type": "cancel", "network": "bank", "id": number},
        ]
    log[-1] = {"type": "update", "network": "bank", "id": "cut", "down": {"edges": ["ab"]}}
    stream_sndp("publish", "-", "--wait", input=as_log(log), env=shared_service.environment)
    return as_log(log)


def test_loads_outages_records_and_old_answers_are_read(get, bank):
    read, engine = partial(get, network="bank"), Engine()
    answers = [answer for line in bank.splitlines() for answer in engine.send(json.loads(line))]
    [load] = read("/networks/{network}/loads")["edges"]
    assert [load[key] for key in ("id", "load", "room", "nearly_full", "down")] == ["ab", 9, 1, True, True]
    assert [read("/networks/{network}")[key] for key in ("down", "impaired", "cut_off")] == [1, 0, 1]
    for demand in "0", "149":
        record = read("/networks/{network}/demands/{demand}/record", demand=demand)
        assert record == plain(engine.demand("bank", demand))
    first = read("/networks/{network}/demands/{demand}", demand="0")
    assert (first["purchase"], first["cancelled"]) == (plain(answers[1]), True)
    assert read("/networks/{network}/edges")["edges"] == plain(answers[1].edges)
    assert "bank" in read("/networks/{network}/map") and "networks/bank/map" in get("/")

    def listed(query):
        return [
            (each["id"], each.get("due")) for each in read("/networks/{network}/demands", query)["demands"]
        ]

    assert listed("state=cancelled&after=146") == [("147", None), ("148", None)]
    assert (listed("state=served"), listed("after=148&term=10")) == ([("149", None)], [("149", 15.55)])


def test_the_commands_answer_alike_from_a_worker_and_from_a_log(shared_service, bank, tmp_path):
    (tmp_path / "log").write_text(bank)

    def output(*arguments, input=""):
        first, second = (
            stream_sndp(*arguments, *source, input=input, env=shared_service.environment).stdout
            for source in ([], ["--against", tmp_path / "log"])
        )
        assert first == second
        return first.splitlines()

    terms = "-k", 1, "--bandwidth", 11, "--diverse-from", 149, "--avoid", "bc"
    assert output("quote", "bank", "A", "C", "D", *terms) == [
        "bank: 1 route from A to C would cost 314 for 1 new edge and 2 modules",
        "  buy ac (A-C) for 300",
        "  buy 2 modules of 10 on ac for 14",
        "  route 1: ac",
    ]
    events = [
        {"type": "update", "network": "bank", "id": "next", "change": [{"id": "ab", "capacity": 5}]},
        {"type": "modify", "network": "bank", "id": "more", "demand": 149, "bandwidth": 25},
    ]
    assert output("preview", "-", input=as_log(events)) == [
        "bank: the update would cost 7 for 1 change, and leave 0 demands degraded",
        "  change 149: buy 1 module of 10 on ab for 7",
        "  1 edge would be down, with 0 demands impaired and 1 cut off",
    ]


def test_unknown_names_are_not_found(get):
    assert "nowhere" in get("/networks/{network}", status=404, network="nowhere")["error"]
    assert "nobody" in get("/networks/{network}/demands/{demand}", status=404, demand="nobody")["error"]
    get("/networks/{network}", status=404, network=b"\xff")


def test_the_status_and_quote_commands_print_what_the_worker_says(shared_service, first):
    def output(*arguments, code=0):
        return stream_sndp(*arguments, env=shared_service.environment, code=code).stdout

    assert f"{NAME}: 1 arrival, 1 of 4 edges bought for 148.5 (guarded)" in output("status").splitlines()
    assert json.loads(output("status", NAME, "--json"))["total"] == 148.5
    assert output("quote", NAME, "C", "D", "-k", "1").splitlines() == [
        f"{NAME}: 1 route from C to D would cost 75 for 1 new edge",
        "  buy cd (C-D) for 75",
        "  route 1: cd",
    ]
    assert json.loads(output("quote", NAME, "A", "D", "--json", code=1))["cut"] == ["cd"]


def test_status_needs_the_token_and_with_the_client_reports_a_network_set_aside(
    start_worker, kafka, prefix, tmp_path
):
    script = "from tests.service.faults import on_trigger; on_trigger('raise'); import stream_sndp.__main__"
    worker = start_worker(arguments=["-c", script, "worker"], PYTHONPATH=ROOT, SNDP_HTTP_TOKEN="s3cret")
    assert "SNDP_HTTP_TOKEN" in stream_sndp("status", "--url", worker.url, code=1).stderr

    with Client(kafka.address, prefix=prefix, timeout_s=300) as client:
        client.open("healthy", EDGES)
        committed(client, "healthy")
        client.open("buggy", EDGES)
        with pytest.raises(SndpError, match="set aside"):
            client.connect("buggy", "A", "B", 1, id="trigger")
        with pytest.raises(SndpError, match="set aside"):
            client.send(arrival("buggy", "next"))

    (tmp_path / "token").write_text("s3cret\n")
    variables = {"SNDP_URL": worker.url, "SNDP_HTTP_TOKEN_FILE": tmp_path / "token"}
    status = stream_sndp("status", env=variables, code=1)
    assert status.stdout.startswith("healthy: 0 arrivals")
    assert status.stderr.startswith("buggy is set aside: ")


def test_an_absent_worker_exits_with_1_and_a_wrong_url_with_2():
    assert "No worker answers" in stream_sndp("status", "--url", f"{LOOPBACK}:{free_port()}", code=1).stderr
    assert "must look like" in stream_sndp("status", "--url", f"ftp://{LOOPBACK}", code=2).stderr
