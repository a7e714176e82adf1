"""The connection to Redis, alone, behind Sentinels or as a cluster."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from redis.asyncio import ConnectionPool, Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import SSLConnection, parse_url
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError, ReadOnlyError, RedisClusterException, RedisError

from stream_sndp._errors import InputError, SndpError, UnsafeToContinue
from stream_sndp._kafka.settings import read_secret, tls_context
from stream_sndp._store.settings import RedisSettings

REDIS_ERRORS = (RedisError, RedisClusterException)
_CONNECT_TIMEOUT_S = 5
_REPLY_TIMEOUT_S = 30
_SENTINEL_TIMEOUT_S = 3


class RedisConnection:
    """Connects on first use. Every method raises one of REDIS_ERRORS when Redis cannot serve it."""

    def __init__(self, settings: RedisSettings) -> None:
        self.round_trips = 0
        self._address = settings.redis_address
        self._seeds = [_connection_options(settings, url) for url in settings.redis_urls()]
        self._sentinel = _sentinel(settings, self._seeds) if settings.redis_sentinel_master else None
        self._client: Any = None
        if self._sentinel:
            self._client = self._sentinel.master_for(
                settings.redis_sentinel_master, **_shared(self._seeds[0])
            )
        self._connecting = asyncio.Lock()
        self._script_digests: dict[str, str] = {}

    async def client(self) -> Any:
        if self._client is None:
            async with self._connecting:
                self._client = self._client or await self._connect()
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
            if not isinstance(client, RedisCluster):
                await client.connection_pool.disconnect(inuse_connections=False)
            raise

    async def info(self, section: str) -> list[dict[str, Any]]:
        """Of each primary. INFO answers on managed servers too, where CONFIG is often switched off."""
        client = await self.client()
        if not isinstance(client, RedisCluster):
            return [await client.info(section)]
        await client.initialize()
        try:
            return [await client.info(section, target_nodes=node) for node in client.get_primaries()]
        except REDIS_ERRORS:
            # The client learns of a failover only from a command that it routes itself.
            await client.nodes_manager.initialize()
            raise

    async def refuse_eviction(self) -> None:
        for report in await self.info("memory"):
            # The volatile policies drop only keys that expire, and none of these does.
            if (policy := report.get("maxmemory_policy", "")).startswith("allkeys"):
                raise UnsafeToContinue(
                    f"Redis at {self._address} evicts keys (maxmemory-policy {policy}), which would drop "
                    "networks. Set maxmemory-policy to noeviction, or to one of the volatile policies."
                )

    async def close(self) -> None:
        for client in filter(None, [self._client, *(self._sentinel.sentinels if self._sentinel else [])]):
            await client.aclose()

    async def _connect(self) -> Any:
        """Ask the first address that answers what it is."""
        for options in self._seeds:
            node = Redis.from_pool(ConnectionPool(**options))
            try:
                about = await node.info()
            except BaseException as error:
                await node.aclose()
                if isinstance(error, RedisError) and options is not self._seeds[-1]:
                    continue
                raise
            mode = about.get("redis_mode") or about.get("server_mode")
            if not about.get("cluster_enabled") and mode != "sentinel" and len(self._seeds) == 1:
                return node
            await node.aclose()
            if not about.get("cluster_enabled"):
                raise InputError(
                    f"Redis at {self._address} is a Sentinel: name its primary in SNDP_REDIS_SENTINEL_MASTER."
                    if mode == "sentinel"
                    else "SNDP_REDIS has several addresses, which only a cluster or Sentinels can use."
                )
            break
        shared = _shared(self._seeds[0])
        shared.pop("db", None)
        nodes = [ClusterNode(*_address(options, 6379)) for options in self._seeds]
        # The addresses that were given stay in use, in case every node learnt since has gone.
        return RedisCluster(startup_nodes=nodes, dynamic_startup_nodes=False, **shared)


@asynccontextmanager
async def open_redis(settings: RedisSettings) -> AsyncIterator[RedisConnection]:
    """For a command, which reports a failure instead of waiting it out."""
    redis = RedisConnection(settings)
    try:
        yield redis
    except REDIS_ERRORS as error:
        raise SndpError(f"Cannot use Redis at {settings.redis_address}: {error} Check SNDP_REDIS.") from None
    finally:
        await redis.close()


def _address(options: dict[str, Any], default_port: int) -> tuple[str, int]:
    return options["host"], options.get("port", default_port)


def _shared(options: dict[str, Any]) -> dict[str, Any]:
    """The options for a client that finds its servers by itself."""
    shared = {
        name: value for name, value in options.items() if name not in ("host", "port", "connection_class")
    }
    return shared | ({"ssl": True} if options.get("connection_class") is SSLConnection else {})


def _sentinel(settings: RedisSettings, seeds: list[dict[str, Any]]) -> Any:
    own = {name: value for name, value in _shared(seeds[0]).items() if name.startswith("ssl")} | {
        "protocol": 2,
        "password": read_secret(settings.redis_sentinel_password, settings.redis_sentinel_password_file),
        "socket_connect_timeout": _SENTINEL_TIMEOUT_S,
        "socket_timeout": _SENTINEL_TIMEOUT_S,
        "retry": Retry(NoBackoff(), 1),
    }
    return Sentinel([_address(options, 26379) for options in seeds], sentinel_kwargs=own)


def _connection_options(settings: RedisSettings, url: str) -> dict[str, Any]:
    try:
        from_url = parse_url(url)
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
