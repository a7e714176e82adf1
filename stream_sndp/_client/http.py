"""Asking a worker over HTTP."""

import http.client
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast
from urllib.parse import quote, urlencode, urlsplit

from pydantic import SecretStr

from stream_sndp._calls.results import Preview
from stream_sndp._errors import InputError, SndpError
from stream_sndp._events import (
    Arrival,
    Avoid,
    Connection,
    DemandRecord,
    Event,
    Money,
    NetworkOpened,
    Undecodable,
    Unreadable,
    decode_answer,
    decode_value,
    encode,
    from_micros,
    rejection_error,
    to_micros,
)
from stream_sndp._events.values import plain_meta
from stream_sndp._kafka.settings import Settings, read_secret

DEFAULT_URL = "http://127.0.0.1:6066"
_TIMEOUT_S = 120
_PLAIN_TERMS = "s", "t", "k", "diverse", "max_length", "max_cost", "bandwidth", "diverse_from"
_Result = TypeVar("_Result")


class _Worker(Settings):
    url: str | None = None
    http_token: SecretStr | None = None
    http_token_file: Path | None = None


class Refused(SndpError):
    """The worker answered with an error. `body` is all that it said."""

    def __init__(self, status: int, body: dict[str, Any]) -> None:
        super().__init__(str(body["error"]))
        self.status, self.body = status, body


class TryLater(Refused):
    """The worker has not caught up with what was answered, and says when to ask again."""

    def __init__(self, status: int, body: dict[str, Any], pause_s: int) -> None:
        super().__init__(status, body)
        self.pause_s = pause_s


def given_url(url: str | None) -> str | None:
    return url or _Worker.load().url


def patiently(ask: Callable[[], _Result], warn: Callable[[str], None]) -> _Result:
    """For commands: ask until the worker has caught up."""
    deadline, has_warned = time.monotonic() + _TIMEOUT_S, False
    while True:
        try:
            return ask()
        except TryLater as error:
            if time.monotonic() + error.pause_s > deadline:
                raise
            if not has_warned:
                warn(f"Waiting: {error}")
            has_warned = True
            time.sleep(error.pause_s)


class WorkerApi:
    """It follows no redirect and uses no proxy, so the token goes only where the URL says."""

    def __init__(self, url: str | None, timeout_s: float = _TIMEOUT_S) -> None:
        given = _Worker.load()
        url = url or given.url or DEFAULT_URL
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.username:
                raise ValueError
            kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
            self._connection = kind(parts.hostname, parts.port, timeout=timeout_s)
        except (ValueError, http.client.InvalidURL):
            raise InputError("The worker's URL must look like http://127.0.0.1:6066.") from None
        self._base = quote(parts.path.rstrip("/"), safe="/%")
        self._url = url
        token = read_secret(given.http_token, given.http_token_file)
        if token and not token.isprintable():
            raise InputError("SNDP_HTTP_TOKEN must be one line of text.")
        self._headers = {"Authorization": f"Bearer {token}".encode()} if token else {}

    def get(self, *path: str, **query: object) -> dict[str, Any]:
        """The JSON at a path given as its segments. Parameters that are None are left out."""
        return self._request(path, query, None)

    def connection(self, network: str, demand: str) -> Connection:
        return _connection(self._try_out(("networks", network, "demands", demand), {}, None))

    def demand(self, network: str, demand: str) -> DemandRecord:
        fields = self._try_out(("networks", network, "demands", demand, "record"), {}, None)
        fields |= {name: _exact(fields[name]) for name in ("bandwidth", "max_length") if name in fields}
        fields["meta"] = plain_meta(fields.get("meta"))
        known = {name: fields[name] for name in DemandRecord.__struct_fields__ if name in fields}
        return DemandRecord(**known)

    def opened(self, network: str) -> NetworkOpened:
        """With the network's revision and size of today."""
        if network in self.get("networks", limit=1)["set_aside"]:
            raise SndpError(f"The network {network} is set aside.")
        status = self.get("networks", network)
        fields = {
            name: status.get(name) for name in ("network", "policy", "revision", "seed", "nodes", "edges")
        }
        return cast(NetworkOpened, _answer(fields | {"type": "network_opened"}))

    def quote_fields(self, arrival: Event, avoided: Sequence[str] = ()) -> dict[str, Any]:
        """The worker's JSON for this arrival, or `Rejected`. It finds the kinds of the `avoided` names."""
        if not isinstance(arrival, Arrival):
            raise rejection_error(cast(Unreadable, arrival).rejection("client"))
        excepted, avoid = arrival.except_risks, arrival.avoid or Avoid()
        kinds = {"node": avoid.nodes, "edge": avoid.edges, "risk": avoid.risks}
        query = {
            **{name: getattr(arrival, name) for name in _PLAIN_TERMS},
            "except_risks" if isinstance(excepted, str) else "except_risk": excepted,
            "avoid": [*avoided, *(f"{kind}:{name}" for kind, names in kinds.items() for name in names)],
        }
        return self._try_out(("networks", arrival.network, "quote"), query, None)

    def quote(self, arrival: Event) -> Connection:
        fields = self.quote_fields(arrival)
        if "seq" not in fields:
            raise SndpError(f"The worker at {self._url} is older than this client. Upgrade it first.")
        fields |= {"demand": "quote", "amount": fields["cost"]}
        return Connection(_answer(fields | {"type": "purchase"}), _answer(fields | {"type": "cost_share"}))

    def preview(self, events: Sequence[Event]) -> Preview:
        """Of one network's events, one after the other."""
        for event in events:
            if isinstance(event, Unreadable):
                raise rejection_error(event.rejection("client"))
        lines = b"\n".join(encode(event, "json") for event in events)
        fields = self._try_out(("networks", str(events[0].network), "preview"), {}, lines)
        return Preview(
            fields["network"],
            _exact(fields["cost"]),
            list(map(_connection, fields["repairs"])),
            list(map(_answer, fields["degraded"])),
            fields["still_degraded"],
            *(fields.get(count, 0) for count in ("down", "impaired", "cut_off")),
        )

    def _try_out(
        self, path: Sequence[str], query: Mapping[str, object], body: bytes | None
    ) -> dict[str, Any]:
        try:
            return self._request(path, query, body)
        except Refused as error:
            if "rejection" in error.body:
                raise rejection_error(_answer(error.body["rejection"])) from None
            raise

    def _request(
        self, path: Sequence[str], query: Mapping[str, object], sent: bytes | None
    ) -> dict[str, Any]:
        target = self._base + "".join(f"/{quote(part, safe='', errors='replace')}" for part in path)
        given = {name: value for name, value in query.items() if value is not None}
        target += f"?{urlencode(given, doseq=True, errors='replace')}" if given else ""
        headers = self._headers | ({} if sent is None else {"Content-Type": b"application/x-ndjson"})
        try:
            self._connection.request("GET" if sent is None else "POST", target, sent, headers)
            response = self._connection.getresponse()
            body = decode_value(response.read())
        except (OSError, http.client.HTTPException) as error:
            raise SndpError(
                f"No worker answers at {self._url}: {error}. "
                "Set SNDP_URL or --url; `stream-sndp dev` starts one."
            ) from None
        except Undecodable:
            body = None
        finally:
            self._connection.close()
        if isinstance(body, dict) and response.status == http.HTTPStatus.OK:
            return body
        if isinstance(body, dict) and "error" in body:
            if (pause := response.getheader("Retry-After", "")).isdecimal():
                raise TryLater(response.status, body, max(1, int(pause)))
            raise Refused(response.status, body)
        raise SndpError(f"{self._url} does not answer as a worker does (HTTP {response.status}).")


def _connection(fields: dict[str, Any]) -> Connection:
    return Connection(_answer(fields["purchase"]), _answer(fields["share"]), fields.get("cancelled", False))


def _exact(amount: Any) -> Money:
    return from_micros(to_micros(amount))


def _answer(fields: dict[str, Any]) -> Any:
    """With its amounts in the types that an answer from Kafka has."""
    return decode_answer(encode(fields, "json"))
