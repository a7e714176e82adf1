import json
import re
import shutil
import sqlite3
import sys

import pytest

from stream_sndp import Client
from stream_sndp._local.worker import WorkerProcess
from tests.docs.pages import Reader, blocks_of
from tests.service.service import says
from tests.tools import ROOT, require, run

pytestmark = pytest.mark.servers

SECTIONS = dict(
    re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", (ROOT / "examples/README.md").read_text(), re.M | re.S)
)
TOOLS = {"python": [], "java": ["mvn", "javac"], "node": ["npm", "node"]}


@pytest.fixture
def folder(tmp_path, language):
    for tool in TOOLS[language]:
        require(tool)
    built = shutil.ignore_patterns("node_modules", "target", "orders.db")
    return shutil.copytree(ROOT / "examples" / language, tmp_path / language, ignore=built)


def printed_purchases(output):
    found = re.findall(r"#(\d+) (\S+) buys \[(.*)\] for (\S+)$", output, re.M)
    return [(int(seq), demand, len(links.split()), float(cost)) for seq, demand, links, cost in found]


@pytest.mark.parametrize("language", TOOLS)
def test_the_example_runs_as_its_readme_says(language, folder, shared_service, prefix, request):
    if language != "python":
        request.getfixturevalue("apache_kafka")
    reader = Reader(folder, shared_service.environment)
    reader.follow(blocks_of(SECTIONS[language].replace("metro", prefix)))
    assert printed_purchases(reader.output) == [(1, "order-1", 3, 538.5), (2, "order-2", 1, 75)]

    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300) as client:
        rejection = next(answer for answer in client.answers(network=prefix) if hasattr(answer, "code"))
    assert (rejection.id, rejection.code) == ("order-3", "infeasible")

    if language != "python":
        # Purchase 2 is missing when 3 comes. Then they are all published again.
        service = request.getfixturevalue("service")
        service.create_topics([service.topics.purchases], 1)
        publish_purchases(service, [1, 3, 1, 2, 3])
        reader.variables["SNDP_PREFIX"] = service.prefix
        consume = blocks_of(f"```sh\n{blocks_of(SECTIONS[language])[0].code.splitlines()[-1][:-1]}3\n```")
        reader.follow(consume)
        assert [purchase[0] for purchase in printed_purchases(reader.output)] == [1, 2, 3]
        assert "Purchase #2 is missing" in reader.output

        service.expire(service.topics.purchases)
        publish_purchases(service, [4])
        reader.follow(consume)
        assert [purchase[0] for purchase in printed_purchases(reader.output)] == [4]


def publish_purchases(service, seqs):
    producer = service.producer()
    for seq in seqs:
        purchase = {"network": "metro", "seq": seq, "demand": f"d{seq}", "edges": [], "cost": 0, "total": 0}
        headers = {"content-type": "application/json"}
        producer.produce(service.topics.purchases, json.dumps(purchase), "metro", headers=headers)
    assert producer.flush(60) == 0


def test_the_faust_app_prints_what_its_readme_says(apache_kafka, shared_service, prefix, cleanup):
    run(sys.executable, ROOT / "examples/python/producer.py", prefix, env=shared_service.environment)
    command, output = blocks_of(SECTIONS["faust"].replace("metro", prefix))
    _, script, *arguments = command.code.split()
    app = WorkerProcess(
        "", "", shared_service.environment, arguments=[str(ROOT / "examples/faust" / script), *arguments]
    )
    cleanup.callback(app.close)
    app.start(wait=False)
    for line in output.code.splitlines():
        says(app, line)


@pytest.mark.parametrize("language", ["python"])
def test_the_python_consumer_continues_where_it_stopped(folder, shared_service, prefix):
    def python(*arguments):
        return run(sys.executable, *arguments, cwd=folder, env=shared_service.environment).stdout

    python("producer.py", prefix)
    runs = [printed_purchases(python("consumer.py", prefix, 1)) for _ in range(2)]
    assert [[purchase[0] for purchase in each] for each in runs] == [[1], [2]]
    assert sqlite3.connect(folder / "orders.db").execute("SELECT count(*) FROM orders").fetchone() == (4,)
