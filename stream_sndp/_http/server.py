"""The worker's HTTP server: health, readiness, metrics and the read-only API."""

import hmac
import ipaddress
import logging
from collections.abc import Awaitable, Callable, Iterable

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from stream_sndp._errors import SndpError
from stream_sndp._http.settings import DEFAULT_HTTP_PORT, HttpSettings
from stream_sndp._store.connection import REDIS_ERRORS
from stream_sndp._store.reader import CatchingUp

log = logging.getLogger(__name__)

_OPEN_PATHS = ("/healthz", "/readyz", "/metrics")

Problems = Callable[[], list[str]]


async def start_http(
    settings: HttpSettings,
    health: Problems,
    readiness: Problems,
    registry: CollectorRegistry,
    routes: Iterable[web.AbstractRouteDef],
) -> web.AppRunner:
    async def metrics(request: web.Request) -> web.Response:
        return web.Response(body=generate_latest(registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application(
        middlewares=[_failures_as_json, _guard(settings.token(), is_loopback(settings.http_host))]
    )
    handlers = _probe(health), _probe(readiness), metrics
    app.add_routes([*map(web.get, _OPEN_PATHS, handlers), *routes])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    # Without a chosen port, several workers can start on one machine.
    ports = [DEFAULT_HTTP_PORT, 0] if settings.http_port is None else [settings.http_port]
    for port in ports:
        try:
            await web.TCPSite(runner, settings.http_host, port).start()
        except OSError as error:
            reason = error.strerror or str(error)
        else:
            log.info("HTTP is on %s, port %d", *runner.addresses[0][:2])
            return runner
    await runner.cleanup()
    raise SndpError(
        f"Cannot listen on {settings.http_host}, port {ports[0]}: {reason}. See SNDP_HTTP_HOST and _PORT."
    )


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _probe(find_problems: Problems) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def probe(request: web.Request) -> web.Response:
        problems = find_problems()
        return web.json_response({"ok": not problems, "problems": problems}, status=503 if problems else 200)

    return probe


@web.middleware
async def _failures_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    try:
        return await handler(request)
    except web.HTTPMethodNotAllowed as error:
        headers["Allow"] = error.headers["Allow"]
        status, message = error.status, f"This route takes {headers['Allow']}, not {request.method}."
    except web.HTTPError as error:
        status, message = error.status, f"{error.reason}. /openapi.json lists the routes."
    except REDIS_ERRORS:
        status, message = 503, "Redis cannot be reached; try again."
    except CatchingUp as error:
        headers["Retry-After"] = str(error.retry_after_s)
        status, message = 503, str(error)
    except SndpError as error:
        status, message = 503, str(error)
    except Exception:
        log.exception("A read over HTTP failed")
        status, message = 500, "The worker failed to answer; its log says why."
    return web.json_response({"error": message}, status=status, headers=headers)


def _guard(token: str | None, on_loopback: bool) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in _OPEN_PATHS:
            return await handler(request)
        if token is not None:
            if not _bears(request, token):
                message = "Send the worker's SNDP_HTTP_TOKEN in the header `Authorization: Bearer <token>`."
                return web.json_response(
                    {"error": message}, status=401, headers={"WWW-Authenticate": "Bearer"}
                )
        # The name is checked too, or a web page could reach loopback through a DNS name of its own.
        elif not (on_loopback and is_loopback(_host_name(request))):
            message = "Off loopback, only health and metrics are served until SNDP_HTTP_TOKEN is set."
            return web.json_response({"error": message}, status=403)
        return await handler(request)

    return guard


def _bears(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    return scheme.lower() == "bearer" and hmac.compare_digest(given.encode(errors="replace"), token.encode())


def _host_name(request: web.Request) -> str:
    try:
        return request.url.host or ""
    except ValueError:
        return ""
