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
_OPERATIONS = {"Read": 3, "Write": 4, "Delete": 6, "Describe": 8, "DescribeConfigs": 10}
_TEXT = String("utf-8")
_COORDINATOR_TIMEOUT_S = 20


class _NotReported(Exception):
    pass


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
    """A request in one version. Every Apache Kafka since 2.3 takes it, but not every managed broker."""

    API_KEY = -1

    def __init__(self, request: RequestStruct) -> None:
        self._request = request

    def build(self, request_struct_class: Any) -> RequestStruct:
        return self._request

    def prepare(self, versions: Any) -> RequestStruct:
        least, most = versions.get(self._request.API_KEY, (0, -1))
        if not least <= self._request.API_VERSION <= most:
            raise _NotReported
        return self._request


def _named(bits: int) -> set[str]:
    if bits < 0:
        raise _NotReported
    return {name for name, bit in _OPERATIONS.items() if bits >> bit & 1}


async def topic_rights(admin: AIOKafkaAdminClient, names: list[str]) -> dict[str, set[str]] | None:
    """For each of these topics that exists and may be described. None if the broker does not say."""
    brokers, request = brokers_of(admin), _Prepared(_Metadata(names, False, False, True))
    try:
        response = await brokers.send(brokers.get_random_node(), request)
        return {name: _named(bits) for code, name, _, _, bits in response.topics if not code}
    except _NotReported:
        return None


async def group_rights(admin: AIOKafkaAdminClient, group: str) -> set[str] | None:
    """None if the broker does not say."""
    async with asyncio.timeout(_COORDINATOR_TIMEOUT_S):
        while True:
            try:
                coordinator = await admin.find_coordinator(group)
                response = await brokers_of(admin).send(coordinator, _Prepared(_Groups([group], True)))
                code, *_, bits = response.groups[0]
                if code:
                    raise errors.for_code(code)
                return _named(bits)
            except _NotReported:
                return None
            except errors.GroupAuthorizationFailedError:
                return set()
            except errors.KafkaError as error:
                if not error.retriable:
                    raise
                await asyncio.sleep(0.1)
