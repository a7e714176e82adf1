"""What a login may do, as the broker itself reports it. aiokafka has neither of the two requests."""

import asyncio
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.protocol.admin import DescribeGroupsRequest_v3, DescribeGroupsResponse_v3
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Array, Boolean, Int16, Int32, Schema, String

from stream_sndp._kafka.clients import brokers_of

# Each operation's bit in Kafka's `authorized_operations`.
_OPERATIONS = {"Read": 3, "Write": 4, "Describe": 8, "DescribeConfigs": 10}
_TEXT = String("utf-8")
_COORDINATOR_TIMEOUT_S = 20


class _MetadataResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 8
    _PARTITION = (
        ("error_code", Int16),
        *[(name, Int32) for name in ("partition", "leader", "leader_epoch")],
        *[(name, Array(Int32)) for name in ("replicas", "isr", "offline_replicas")],
    )
    _TOPIC = ("error_code", Int16), ("topic", _TEXT), ("is_internal", Boolean)
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", Array(*_TOPIC, ("partitions", Array(*_PARTITION)), ("operations", Int32))),
        ("cluster_operations", Int32),
    )


class _Metadata(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _MetadataResponse
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        *[(name, Boolean) for name in ("create_topics", "cluster_operations", "topic_operations")],
    )


class _Groups(DescribeGroupsRequest_v3):  # type: ignore[misc]
    RESPONSE_TYPE = DescribeGroupsResponse_v3


class _Prepared(Request[RequestStruct]):  # type: ignore[misc]
    """A request in the one version that every broker since Kafka 2.3 takes."""

    API_KEY = -1

    def __init__(self, request: RequestStruct) -> None:
        self._request = request

    def build(self, request_struct_class: Any) -> RequestStruct:
        return self._request

    def prepare(self, versions: Any) -> RequestStruct:
        return self._request


def _named(bits: int) -> set[str]:
    return {name for name, bit in _OPERATIONS.items() if bits >> bit & 1}


async def topic_rights(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, set[str]]:
    """For each of these topics that exists and may be described."""
    brokers = brokers_of(admin)
    response = await brokers.send(brokers.get_random_node(), _Prepared(_Metadata(names, False, False, True)))
    return {name: _named(bits) for code, name, _, _, bits in response.topics if not code}


async def group_rights(admin: AIOKafkaAdminClient, group: str) -> set[str]:
    async with asyncio.timeout(_COORDINATOR_TIMEOUT_S):
        while True:
            try:
                coordinator = await admin.find_coordinator(group)
                response = await brokers_of(admin).send(coordinator, _Prepared(_Groups([group], True)))
                code, *_, bits = response.groups[0]
                if code:
                    raise errors.for_code(code)
                return _named(bits)
            except errors.GroupAuthorizationFailedError:
                return set()
            except errors.KafkaError as error:
                if not error.retriable:
                    raise
                await asyncio.sleep(0.1)
