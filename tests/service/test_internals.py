"""Every private attribute of Faust and aiokafka that the package relies on.

If an upgrade of either library fails here, look at how it now does what the named file needs.
"""

import ast
import asyncio
import inspect
from importlib.metadata import version

import aiokafka
import faust
import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.cluster import ClusterMetadata
from aiokafka.consumer.fetcher import Fetcher
from aiokafka.producer.message_accumulator import MessageAccumulator
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from stream_sndp._kafka.brokers import Brokers
from tests.tools import ROOT

RELIED_ON = {
    "_service/faust_app.py": {
        faust.App: ["_new_consumer", "_on_partitions_assigned", "_on_partitions_revoked"],
        Consumer: ["_new_consumer_thread", "_thread"],
        AIOKafkaConsumerThread: ["_consumer", "_ensure_consumer"],
        aiokafka.AIOKafkaConsumer: ["_coordinator", "_fetcher"],
        Fetcher: ["_prefetch_backoff"],
    },
    "_kafka/clients.py": {
        AIOKafkaAdminClient: ["_client"],
        aiokafka.AIOKafkaConsumer: ["_client", "_fetcher"],
        aiokafka.AIOKafkaProducer: ["_closed", "_message_accumulator", "_sender"],
        Fetcher: ["_fetch_task", "_pending_tasks"],
        MessageAccumulator: ["_batch_ttl"],
    },
    "_kafka/brokers.py": {
        aiokafka.AIOKafkaClient: [
            "_conns",
            "_get_conn",
            "_get_conn_lock_value",
            "_metadata_update",
            "_request_timeout_ms",
        ],
        ClusterMetadata: ["_brokers"],
    },
}
# The private names in those files that are the package's own.
OWN = {
    "_service/faust_app.py": {"_fetches", "_on_thread", "_topic"},
    "_kafka/clients.py": set(),
    "_kafka/brokers.py": {
        "_connect",
        "_connect_locks",
        "_connecting",
        "_drop_departed",
        "_last_to_answer",
        "_meet_brokers_again",
    },
}


def private_names(source):
    """Attributes that are read or set, and methods that are defined."""
    nodes = list(ast.walk(ast.parse(source)))
    methods = [each for node in nodes if isinstance(node, ast.ClassDef) for each in node.body]
    names = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    names |= {node.name for node in methods if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)}
    return {name for name in names if name.startswith("_") and not name.startswith("__")}


@pytest.mark.parametrize("file", RELIED_ON)
def test_the_libraries_still_have_each_private_attribute_and_no_other_is_used(file):
    installed = f"faust-streaming {version('faust-streaming')} and aiokafka {version('aiokafka')}"
    for owner, names in RELIED_ON[file].items():
        bases = [base for base in owner.__mro__ if base.__module__.startswith(("faust", "aiokafka"))]
        present = set().union(*(private_names(inspect.getsource(base)) for base in bases))
        gone = [f"{owner.__name__}.{name}" for name in names if name not in present]
        assert not gone, f"stream_sndp/{file} relies on {', '.join(gone)}, which {installed} no longer have"
    listed = {name for names in RELIED_ON[file].values() for name in names}
    assert private_names((ROOT / "stream_sndp" / file).read_text()) == listed | OWN[file]


def test_the_names_that_the_package_adds_to_aiokafkas_client_are_free():
    async def attributes():
        return set(dir(aiokafka.AIOKafkaClient()))

    assert not asyncio.run(attributes()) & (OWN["_kafka/brokers.py"] | {Brokers.metadata.__name__})
