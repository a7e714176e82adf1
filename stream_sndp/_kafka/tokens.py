"""Tokens for SASL OAUTHBEARER. One is asked for whenever a connection opens."""

import asyncio
import base64
import json
import math
import time
import urllib.error
import urllib.request
from http.client import HTTPException
from urllib.parse import quote_plus, urlencode

from aiokafka.abc import AbstractTokenProvider

from stream_sndp._errors import InputError
from stream_sndp._kafka.settings import KafkaSettings, read_secret

_TIMEOUT_S = 10
# Endpoint, client, secret and scope -> a token, when to renew it, and when it expires.
_issued: dict[tuple[str | None, ...], tuple[str, float, float]] = {}


class TokenError(Exception):
    """No token could be had. The text holds no secret."""


def expiry(token: str) -> float | None:
    """When a token ends, in Unix time, if it is a JSON Web Token that says so."""
    try:
        return float(json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))["exp"])
    except (IndexError, ValueError, KeyError, TypeError):
        return None


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would carry the client's secret to another address."""

    def redirect_request(self, *arguments: object, **options: object) -> None:
        return None


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings

    def extensions(self) -> dict[str, str]:
        return self._settings.kafka_sasl_extensions

    async def token(self) -> str:
        """aiokafka takes an OSError for a connection that failed, and tries again later."""
        try:
            return await self.fetch()
        except (TokenError, InputError) as error:
            raise OSError(str(error)) from None

    async def fetch(self) -> str:
        settings = self._settings
        if settings.kafka_token_file:
            # Read each time: whoever wrote it replaces it before it expires.
            return (read_secret(None, settings.kafka_token_file) or "").strip()
        key = (
            settings.kafka_token_url,
            settings.kafka_username,
            settings.password(),
            settings.kafka_token_scope,
        )
        token, renew_at, expires_at = _issued.get(key, ("", 0, 0))
        if (now := time.time()) > renew_at:
            try:
                token, lifetime_s = await asyncio.to_thread(self._ask_endpoint)
            except TokenError:
                if now < expires_at:
                    return token
                raise
            # An endpoint may hand out a token that it made earlier, or not say how long it lasts.
            expires_at = min(now + lifetime_s, expiry(token) or math.inf)
            _issued[key] = token, (now + expires_at) / 2, expires_at
        return token

    def _ask_endpoint(self) -> tuple[str, float]:
        """The client credentials grant of RFC 6749."""
        settings = self._settings
        login = f"{quote_plus(settings.kafka_username or '')}:{quote_plus(settings.password() or '')}"
        form = {"grant_type": "client_credentials", "scope": settings.kafka_token_scope}
        request = urllib.request.Request(
            str(settings.kafka_token_url),
            urlencode({name: value for name, value in form.items() if value}).encode(),
            {"Authorization": "Basic " + base64.b64encode(login.encode()).decode()},
        )
        try:
            with urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT_S) as response:
                answer = json.load(response)
            return str(answer["access_token"]), float(answer.get("expires_in", 60))
        except (OSError, HTTPException) as error:
            raise TokenError(f"SNDP_KAFKA_TOKEN_URL gave no token: {error}") from None
        except (ValueError, KeyError, TypeError):
            raise TokenError("SNDP_KAFKA_TOKEN_URL answered without an access_token") from None
