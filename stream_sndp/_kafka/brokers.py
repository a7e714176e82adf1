"""aiokafka's link to the brokers, changed so that it creates no topic and waits for no frozen broker.

A frozen broker still accepts connections. aiokafka would wait a whole request timeout for it, again and
again, and meanwhile connect to no other. Here a broker is given up as soon as Kafka itself has done so.
"""

import asyncio
import copy
import random
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaClient
from aiokafka.client import ConnectionGroup
from aiokafka.conn import CloseReason
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest

from stream_sndp._kafka.login import expired_token, raise_if_refused
from stream_sndp._kafka.settings import KafkaSettings

# How long one broker has to itself before the next is asked too.
_HEAD_START_S = 1.0
_OUTAGE_PAUSE_S = 0.5
_QUICK_BOOTSTRAP_MS = 3000


class Brokers(AIOKafkaClient):  # type: ignore[misc]
    settings: KafkaSettings
    _request_timeout_ms: int
    _last_to_answer: int | None
    # For the consumer, which reads its batches itself.
    last_fetched: Any = None

    @classmethod
    def take_over(cls, client: AIOKafkaClient, settings: KafkaSettings) -> None:
        """aiokafka builds its client itself, and has no argument for another class."""
        client.__class__ = cls
        client.settings = settings
        client._last_to_answer = None
        client._connect_locks = defaultdict(asyncio.Lock)
        client._connecting = {}

    async def metadata(self, topics: Collection[str]) -> Any:
        """The first answer of any broker. Asking does not create a topic."""
        request = MetadataRequest(sorted(topics), allow_auto_topic_creation=False)
        nodes = [broker.nodeId for broker in self.cluster.brokers()]
        random.shuffle(nodes)
        nodes.sort(key=lambda node: node == self._last_to_answer)
        asked: dict[asyncio.Task[Any], int] = {}
        try:
            while nodes or asked:
                if nodes:
                    node = nodes.pop()
                    asked[asyncio.create_task(self.send(node, request))] = node
                patience_s = _HEAD_START_S if nodes else None
                done, _ = await asyncio.wait(asked, timeout=patience_s, return_when=asyncio.FIRST_COMPLETED)
                for task in done:
                    node = asked.pop(task)
                    with suppress(KafkaError):
                        if task.result().brokers:
                            self._last_to_answer = node
                            return task.result()
        finally:
            for task in asked:
                task.cancel()
                task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        raise KafkaConnectionError(await expired_token(self.settings) or "no broker answers")

    async def send(self, node_id: int, request: Any, *, group: int = ConnectionGroup.DEFAULT) -> Any:
        was_logged_in = self.settings.has_login and (node_id, group) in self._conns
        try:
            response = await super().send(node_id, request, group=group)
        except KafkaConnectionError:
            if not was_logged_in:
                raise
            # When a login expires, the broker hangs up in place of serving the next request.
            response = await super().send(node_id, request, group=group)
        if isinstance(request, FetchRequest):
            self.last_fetched = response
        return response

    def get_random_node(self) -> Any:
        if self.cluster.broker_metadata(self._last_to_answer):
            return self._last_to_answer
        return super().get_random_node()

    async def bootstrap(self) -> None:
        try:
            await self.try_addresses()
        except KafkaConnectionError:
            await raise_if_refused(self.settings, *self.hosts[0][:2])
            raise
        # After it has refused a token, a broker answers with empty metadata.
        if not self.cluster.brokers():
            await raise_if_refused(self.settings, *self.hosts[0][:2])

    async def try_addresses(self) -> None:
        """Try every address briefly, before any is given its full time."""
        full_ms = self._request_timeout_ms
        if len(self.hosts) > 1:
            self._request_timeout_ms = min(full_ms, _QUICK_BOOTSTRAP_MS)
            try:
                with suppress(KafkaConnectionError):
                    await super().bootstrap()
                    return
            finally:
                self._request_timeout_ms = full_ms
        await super().bootstrap()

    async def _metadata_update(self, cluster_metadata: Any, topics: Collection[str] | None) -> bool:
        if topics is None:
            return bool(await super()._metadata_update(cluster_metadata, topics))
        try:
            try:
                metadata = await self.metadata(topics)
            except KafkaError:
                # The last brokers to be seen may be the ones that stay away.
                await self._meet_brokers_again()
                metadata = await self.metadata(topics)
        except KafkaError:
            cluster_metadata.failed_update(None)
            # Every failed request asks for another update, and waits for it.
            await asyncio.sleep(_OUTAGE_PAUSE_S)
            return False
        cluster_metadata.update_metadata(metadata)
        self._drop_departed()
        return True

    async def _meet_brokers_again(self) -> None:
        # On a copy, because a bootstrap forgets the topics, and a consumer group would then rebalance.
        scout = copy.copy(self)
        scout.cluster, scout._conns = type(self.cluster)(), {}
        await scout.bootstrap()
        for connection in scout._conns.values():
            connection.close()
        self.cluster._brokers = self.cluster._brokers | scout.cluster._brokers

    def _drop_departed(self) -> None:
        for (node, _), connection in list(self._conns.items()):
            if node != "bootstrap" and not self.cluster.broker_metadata(node):
                connection.close(reason=CloseReason.SHUTDOWN)
        for task, node in self._connecting.items():
            if not self.cluster.broker_metadata(node):
                task.cancel()

    async def _get_conn(
        self, node_id: int, *, group: int = ConnectionGroup.DEFAULT, no_hint: bool = False
    ) -> Any:
        if (connection := self._conns.get((node_id, group))) and connection.connected():
            return connection
        task = asyncio.create_task(self._connect(node_id, group))
        self._connecting[task] = node_id
        try:
            await asyncio.wait([task])
            return None if task.cancelled() else task.result()
        finally:
            del self._connecting[task]
            task.cancel()

    async def _connect(self, node_id: int, group: int) -> Any:
        # aiokafka takes this lock before it first yields, so each broker gets its own.
        self._get_conn_lock_value = self._connect_locks[node_id]
        return await super()._get_conn(node_id, group=group)
