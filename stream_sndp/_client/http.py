"""Asking a worker over HTTP."""

import http.client
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

from pydantic import SecretStr

from stream_sndp._errors import InputError, SndpError
from stream_sndp._events import Undecodable, decode_value
from stream_sndp._kafka.settings import Settings, read_secret

_TIMEOUT_S = 120


class _Token(Settings):
    http_token: SecretStr | None = None
    http_token_file: Path | None = None


class Refused(SndpError):
    """The worker answered with an error. `body` is all that it said."""

    def __init__(self, body: dict[str, Any]) -> None:
        super().__init__(str(body["error"]))
        self.body = body


class WorkerApi:
    """It follows no redirect and uses no proxy, so the token goes only where the URL says."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url if "://" in url else f"http://{url}")
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.username:
                raise ValueError
            kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
            self._connection = kind(parts.hostname, parts.port, timeout=_TIMEOUT_S)
        except (ValueError, http.client.InvalidURL):
            raise InputError("The worker's URL must look like http://127.0.0.1:6066.") from None
        self._base = quote(parts.path.rstrip("/"), safe="/%")
        self._url = url
        given = _Token.load()
        token = read_secret(given.http_token, given.http_token_file)
        if token and not token.isprintable():
            raise InputError("SNDP_HTTP_TOKEN must be one line of text.")
        self._headers = {"Authorization": f"Bearer {token}".encode()} if token else {}

    def get(self, *path: str, **query: object) -> dict[str, Any]:
        """The JSON at a path given as its segments. Parameters that are None are left out."""
        target = self._base + "".join(f"/{quote(part, safe='', errors='replace')}" for part in path)
        given = {name: value for name, value in query.items() if value is not None}
        target += f"?{urlencode(given, errors='replace')}" if given else ""
        try:
            self._connection.request("GET", target, headers=self._headers)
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
            raise Refused(body)
        raise SndpError(f"{self._url} does not answer as a worker does (HTTP {response.status}).")
