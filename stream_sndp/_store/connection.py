"""The connection to Redis, alone or as a cluster."""

from collections.abc import Sequence
from typing import Any

from redis.asyncio import ConnectionPool, Redis, RedisCluster
from redis.asyncio.connection import SSLConnection, parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, ReadOnlyError, RedisClusterException, RedisError

from stream_sndp._errors import InputError, UnsafeToContinue
from stream_sndp._kafka.settings import read_secret, tls_context
from stream_sndp._store.settings import RedisSettings

REDIS_ERRORS = (RedisError, RedisClusterException)
_CONNECT_TIMEOUT_S = 5
_REPLY_TIMEOUT_S = 30


class RedisConnection:
    """Connects on first use. Every method raises one of REDIS_ERRORS when Redis cannot serve it."""

    def __init__(self, settings: RedisSettings) -> None:
        self.round_trips = 0
        self._address = settings.redis_address
        self._options = _connection_options(settings)
        self._node: Any = Redis.from_pool(ConnectionPool(**self._options))
        self._client: Any = None
        self._script_digests: dict[str, str] = {}

    async def client(self) -> Any:
        if self._client is None:
            is_cluster = (await self._node.info("cluster")).get("cluster_enabled")
            self._client = self._client or (self._cluster() if is_cluster else self._node)
        return self._client

    async def run_script(
        self, script: str, keys: Sequence[str], arguments: Sequence[str | bytes | int]
    ) -> Any:
        client = await self.client()
        if script not in self._script_digests:
            self._script_digests[script] = await client.script_load(script)
        self.round_trips += 1
        try:
            return await client.evalsha(self._script_digests[script], len(keys), *keys, *arguments)
        except NoScriptError:
            return await client.eval(script, len(keys), *keys, *arguments)
        except ReadOnlyError:
            # After a failover the address leads to the new primary, but open connections do not.
            await self._node.connection_pool.disconnect(inuse_connections=False)
            raise

    async def refuse_eviction(self) -> None:
        # INFO answers on managed servers too, where CONFIG is often switched off.
        client = await self.client()
        if client is self._node:
            reports = [await client.info("memory")]
        else:
            await client.initialize()
            reports = [await client.info("memory", target_nodes=node) for node in client.get_primaries()]
        for report in reports:
            if (policy := report.get("maxmemory_policy", "noeviction")) != "noeviction":
                raise UnsafeToContinue(
                    f"Redis at {self._address} evicts keys (maxmemory-policy {policy}), which would drop "
                    "networks. Set maxmemory-policy to noeviction."
                )

    async def close(self) -> None:
        for client in {self._node, self._client or self._node}:
            await client.aclose()

    def _cluster(self) -> Any:
        options = {
            name: value for name, value in self._options.items() if name not in ("db", "connection_class")
        }
        return RedisCluster(ssl="connection_class" in self._options, **options)


def _connection_options(settings: RedisSettings) -> dict[str, Any]:
    try:
        from_url = parse_url(settings.redis.get_secret_value())
    except ValueError:
        raise InputError("SNDP_REDIS has an option whose value cannot be read.") from None
    options: dict[str, Any] = {
        "protocol": 2,
        "max_connections": 20_000,
        "socket_connect_timeout": _CONNECT_TIMEOUT_S,
        "socket_timeout": _REPLY_TIMEOUT_S,
        # One retry replaces a connection that died while idle; the callers wait out anything longer.
        "retry": Retry(NoBackoff(), 1),
        **from_url,
    }
    if password := read_secret(settings.redis_password, settings.redis_password_file):
        options["password"] = password
    if options.get("connection_class") is SSLConnection:
        # The client would report an unreadable file as a server that is down, and be retried for ever.
        tls_context("REDIS", settings.redis_ca_file, settings.redis_cert_file, settings.redis_key_file)
        files = {
            "ssl_ca_certs": settings.redis_ca_file,
            "ssl_certfile": settings.redis_cert_file,
            "ssl_keyfile": settings.redis_key_file,
        }
        options |= {name: str(path) for name, path in files.items() if path}
    try:
        ConnectionPool(**options).make_connection()  # type: ignore[no-untyped-call]
    except (TypeError, RedisError):
        raise InputError("SNDP_REDIS has an option that the Redis client does not know.") from None
    return options
