import json

import jsonschema
import openapi_spec_validator
import pytest

from stream_sndp._engine import Ledgers
from stream_sndp._events import Rejection, decode_value, encode, parse_event
from stream_sndp._kafka.topics import Topics
from stream_sndp._schemas import DOCUMENTS
from stream_sndp._schemas.json_schema import ANSWER_TYPES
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
UPDATE = {"type": "update", "network": "n", "id": "u1"}
MODIFY = {"type": "modify", "network": "n", "id": "m1", "demand": 6}
NEW_EDGE = {"u": "A", "v": "B", "cost": 1, "length": 2, "course": [[13.4, 52.5], [13.5, 52.5]]}
EVENTS = [
    NETWORK | {"revision": 1},
    {"type": "forecast", "network": "n", "demands": [PAIR | {"p": 0.3}]},
    ARRIVAL,
    {"type": "batch", "network": "n", "arrivals": [PAIR | {"id": 2}, PAIR | {"id": 3, "t": 7}]},
    {"type": "upgrade", "network": "n", "revision": 2, "invest": 0.5},
    UPDATE | {"change": [{"id": f"e{n}" if n else "ab", "length": 5, "risks": ["duct"]} for n in range(4)]},
    ARRIVAL | {"id": 4, "diverse": ["node", "risk"], "except_risks": "unavoidable", "max_length": 10.5},
    ARRIVAL | {"id": 5, "k": 1, "avoid": {"nodes": [7], "edges": ["ab"]}, "max_cost": 0},
    UPDATE | {"id": "u2", "edges": [NEW_EDGE | {"id": "new"}], "remove": ["ab"]},
    {"type": "cancel", "network": "n", "id": "d1"},
    {"type": "settle", "network": "n", "id": "may"},
    {"type": "upgrade", "network": "n", "revision": 3},
    UPDATE | {"id": "u3", "change": [{"id": "new", "capacity": 1, "modules": [{"capacity": 10, "cost": 2}]}]},
    ARRIVAL | {"id": 6, "t": ["B", "C"], "diverse": ["end"], "bandwidth": 2.5},
    ARRIVAL | {"id": 7, "k": 1, "diverse_from": [6], "bandwidth": 0},
    MODIFY | {"k": 1, "bandwidth": 20, "diverse": None, "avoid": None, "max_length": None},
    UPDATE | {"id": "u4", "down": {"edges": ["new"]}, "up": {"nodes": ["A"]}, "release": ["e2"]},
    {"type": "settle", "network": "n", "id": "june", "term": 36},
    {"type": "close", "network": "n"},
]


def answers_to(events):
    ledgers = Ledgers()
    return [answer for event in events for answer in ledgers.apply(parse_event(event), "test")]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_stored_document_is_current(name):
    stored = json.loads((ROOT / f"docs/schemas/{name}.json").read_text())
    assert stored == DOCUMENTS[name](), f"run: stream-sndp schema {name} > docs/schemas/{name}.json"


@pytest.fixture(scope="module")
def event_validator():
    jsonschema.Draft202012Validator.check_schema(schema := DOCUMENTS["event"]())
    return jsonschema.Draft202012Validator(schema)


@pytest.mark.parametrize("event", EVENTS, ids=lambda event: event["type"])
def test_good_events_validate(event, event_validator):
    event_validator.validate(event)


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
        ARRIVAL | {"diverse": ["duct"]},
        ARRIVAL | {"max_cost": -1},
        ARRIVAL | {"avoid": {"sites": ["B"]}},
        ARRIVAL | {"avoid": {"nodes": ["B"] * 1001}},
        NETWORK | {"network": "m", "edges": [NEW_EDGE | {"risks": list(range(65))}]},
        UPDATE | {"edges": [NEW_EDGE]},
        UPDATE | {"change": [{"id": "ab", "owned": False}]},
        {"type": "settle", "network": "n"},
        {"type": "settle", "network": "n", "id": "s", "term": 0},
        ARRIVAL | {"t": ["B"]},
        ARRIVAL | {"t": ["B", "B"]},
        ARRIVAL | {"t": list(range(65))},
        ARRIVAL | {"bandwidth": -1},
        ARRIVAL | {"diverse_from": list(range(17))},
        MODIFY | {"k": None},
        MODIFY | {"bandwidth": "wide"},
        NETWORK | {"network": "m", "edges": [NEW_EDGE | {"modules": [{"capacity": 0, "cost": 1}]}]},
        NETWORK | {"network": "m", "edges": [NEW_EDGE | {"modules": [{"capacity": 1, "cost": 1}] * 9}]},
    ],
)
def test_the_schema_and_the_engine_refuse_the_same_events(event):
    assert isinstance(answers_to([NETWORK, event])[-1], Rejection)
    assert not jsonschema.Draft202012Validator(DOCUMENTS["event"]()).is_valid(event)


@pytest.mark.parametrize("encoding", ["json", "msgpack"])
def test_real_answers_of_every_type_validate_and_not_without_a_field(encoding):
    validator = jsonschema.Draft202012Validator(DOCUMENTS["answer"]())
    answers = [decode_value(encode(answer, encoding)) for answer in answers_to([*EVENTS, {}])]
    assert {answer["type"] for answer in answers} == {kind.__struct_config__.tag for kind in ANSWER_TYPES}
    for answer in answers:
        validator.validate(answer)
        del answer["network"]
        assert not validator.is_valid(answer)


def test_the_schema_says_which_contract_brought_an_event_or_a_field():
    schemas = DOCUMENTS["event"]()["$defs"]
    fields = schemas["Arrival"]["properties"]
    parts = (
        schemas["Arrival"],
        schemas["Update"],
        schemas["Modify"],
        fields["k"],
        fields["avoid"],
        fields["bandwidth"],
    )
    assert [part.get("x-since-contract") for part in parts] == [None, 2, 3, None, 2, 3]


def test_each_answer_is_described_on_the_topic_that_it_is_published_to():
    channels = DOCUMENTS["asyncapi"]()["channels"]
    for kind, topic in Topics("sndp").by_answer_type.items():
        assert kind.__name__ in channels[topic.removeprefix("sndp.")]["messages"]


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
