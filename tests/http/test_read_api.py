import http.client
import json
from urllib.parse import quote

import jsonschema
import pytest

from stream_sndp import Client, SndpError
from stream_sndp._events import encode
from stream_sndp._http.read_api import routes
from stream_sndp._local.process import LOOPBACK, free_port
from stream_sndp._schemas.openapi import openapi
from tests.client.metro import EDGES, arrival
from tests.tools import ROOT, run

pytestmark = pytest.mark.servers

NAME = "../a b/{c}?%41#<script>é"
DEMAND = "order/1 {%}"
DESCRIPTION = openapi()


@pytest.fixture(scope="module")
def client(shared_service):
    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300) as client:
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

    def get(path, query="", status=200, network=NAME, demand=DEMAND):
        target = path.format(network=quote(network, safe=""), demand=quote(demand, safe=""))
        connection = http.client.HTTPConnection(LOOPBACK, shared_service.worker.port, timeout=300)
        connection.request("GET", f"{target}?{query}")
        response = connection.getresponse()
        body = response.read().decode()
        connection.close()
        assert response.status == status, body
        documented = DESCRIPTION["paths"][path]["get"]["responses"][str(status)]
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


def test_every_route_is_documented_and_only_reads(get):
    served = {(route.method, route.path.replace(":[^/]+", "")) for route in routes(reader=None)}
    probes = {"/healthz", "/readyz", "/metrics"}
    assert served == {("GET", path) for path in DESCRIPTION["paths"].keys() - probes}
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
    ],
)
def test_a_quote_that_cannot_be_given_says_why(get, query, status, reason):
    assert reason in get("/networks/{network}/quote", query, status)["error"]


def test_unknown_names_are_not_found(get):
    assert "nowhere" in get("/networks/{network}", status=404, network="nowhere")["error"]
    assert "nobody" in get("/networks/{network}/demands/{demand}", status=404, demand="nobody")["error"]
    get("/networks/{network}", status=404, network=b"\xff")


def test_the_status_and_quote_commands_print_what_the_worker_says(shared_service, first):
    def output(*arguments, code=0):
        return run("stream-sndp", *arguments, env=shared_service.environment, code=code).stdout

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
    assert "SNDP_HTTP_TOKEN" in run("stream-sndp", "status", "--url", worker.url, code=1).stderr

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
    status = run("stream-sndp", "status", env=variables, code=1)
    assert status.stdout.startswith("healthy: 0 arrivals")
    assert status.stderr.startswith("buggy is set aside: ")


def test_an_absent_worker_exits_with_1_and_a_wrong_url_with_2():
    assert (
        "No worker answers"
        in run("stream-sndp", "status", "--url", f"{LOOPBACK}:{free_port()}", code=1).stderr
    )
    assert "must look like" in run("stream-sndp", "status", "--url", f"ftp://{LOOPBACK}", code=2).stderr
