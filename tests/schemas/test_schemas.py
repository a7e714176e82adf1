import json

import jsonschema
import openapi_spec_validator
import pytest

from stream_sndp._engine import Ledgers
from stream_sndp._events import Rejection, decode_value, encode, parse_event
from stream_sndp._schemas import DOCUMENTS
from tests.tools import ROOT, require, run

PAIR = {"s": "A", "t": "C", "k": 2}
EDGES = [
    {"id": "ab", "u": "A", "v": "B", "cost": 148.5},
    {"u": "B", "v": "C", "cost": 90, "owned": True},
    {"u": "A", "v": "C", "cost": 300, "meta": {"duct": 4}},
    {"u": "C", "v": 7, "cost": 75},
]
NETWORK = {
    "type": "network",
    "network": "n",
    "nodes": [{"id": "A", "lon": 13.4, "lat": 52.5}],
    "edges": EDGES,
}
ARRIVAL = {"type": "arrival", "network": "n", "id": "d1", "meta": ["mine"], **PAIR}
EVENTS = [
    NETWORK,
    {"type": "forecast", "network": "n", "demands": [PAIR | {"p": 0.3}]},
    ARRIVAL,
    {"type": "batch", "network": "n", "arrivals": [PAIR | {"id": 2}, PAIR | {"id": 3, "t": 7}]},
]


def answers_to(events):
    ledgers = Ledgers()
    return [answer for event in events for answer in ledgers.apply(parse_event(event), "test")]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_stored_document_is_current(name):
    stored = json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
    assert stored == DOCUMENTS[name](), f"run: stream-sndp schema {name} > docs/schemas/{name}.json"


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: event["type"])
def test_good_events_validate(event):
    jsonschema.validate(event, DOCUMENTS["event"]())


@pytest.mark.parametrize(
    "event",
    [
        ARRIVAL | {"k": 0},
        ARRIVAL | {"k": 33},
        ARRIVAL | {"k": True},
        ARRIVAL | {"id": ""},
        ARRIVAL | {"id": "x" * 257},
        ARRIVAL | {"latency": 5},
        ARRIVAL | {"type": "departure"},
        NETWORK | {"network": "m", "edges": [{"u": "A", "v": "B", "cost": -1}]},
        NETWORK | {"network": "m", "policy": "cheapest"},
        {"type": "batch", "network": "n", "arrivals": [PAIR]},
    ],
)
def test_the_schema_and_the_engine_refuse_the_same_events(event):
    assert isinstance(answers_to([NETWORK, event])[-1], Rejection)
    assert not jsonschema.Draft202012Validator(DOCUMENTS["event"]()).is_valid(event)


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
def test_real_answers_of_every_type_validate_and_not_without_a_field(encoding):
    validator = jsonschema.Draft202012Validator(DOCUMENTS["answer"]())
    answers = [decode_value(encode(answer, encoding)) for answer in answers_to([*EVENTS, {}])]
    assert {answer["type"] for answer in answers} == {"network_opened", "purchase", "cost_share", "rejection"}
    for answer in answers:
        validator.validate(answer)
        del answer["network"]
        assert not validator.is_valid(answer)


def test_the_openapi_document_follows_its_specification():
    openapi_spec_validator.validate(DOCUMENTS["openapi"]())


@pytest.mark.slow
def test_the_asyncapi_document_follows_its_specification(tmp_path):
    run(
        require("npm"),
        "install",
        "--no-audit",
        "--prefer-offline",
        "--prefix",
        tmp_path,
        "@asyncapi/specs@6.11.1",
    )
    specification = tmp_path / "node_modules/@asyncapi/specs/schemas/3.0.0-without-$id.json"
    validator = jsonschema.Draft7Validator(json.loads(specification.read_text()))
    document = DOCUMENTS["asyncapi"]()
    validator.validate(document)
    assert not validator.is_valid(document | {"channels": {"arrivals": {"adress": "typo"}}})
