"""Why a broker turns a login away."""

import time
from datetime import UTC, datetime
from typing import Any

from aiokafka.conn import AIOKafkaConnection, OAuthAuthenticator
from aiokafka.errors import KafkaConnectionError, KafkaError

from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.tokens import TokenError, Tokens, expiry

_TIMEOUT_MS = 3000


class _Bearer(OAuthAuthenticator):  # type: ignore[misc]
    async def step(self, payload: bytes | None) -> Any:
        # A broker refuses a token in a further challenge, which aiokafka takes for a success.
        if payload:
            raise TokenError(payload.decode(errors="replace"))
        return await super().step(payload)


async def raise_if_refused(settings: KafkaSettings, host: str, port: int) -> None:
    """Log in once more, since aiokafka only says that it cannot connect."""
    if not settings.has_login:
        return
    tokens, arguments = Tokens(settings), settings.connection_arguments()
    del arguments["bootstrap_servers"]
    connection = AIOKafkaConnection(
        host, port, request_timeout_ms=_TIMEOUT_MS, sasl_oauth_token_provider=tokens, **arguments
    )
    connection.authenticator_oauth = lambda: _Bearer(sasl_oauth_token_provider=tokens)
    try:
        await connection.connect()
    except TokenError as error:
        refused = f"the broker refuses the token from {_source(settings)}: {error}"
        raise KafkaConnectionError(await expired_token(settings) or refused) from None
    except (KafkaConnectionError, OSError):
        pass
    except KafkaError as error:
        raise KafkaConnectionError(f"the broker refuses the login: {error}") from None
    finally:
        connection.close()


async def expired_token(settings: KafkaSettings) -> str | None:
    """Says so if the login is by a token, and no current one is to be had."""
    if settings.kafka_sasl_mechanism != "OAUTHBEARER":
        return None
    try:
        ended = expiry(await Tokens(settings).token()) or 0
    except OSError as error:
        return str(error)
    if not 0 < ended < time.time():
        return None
    return f"the token from {_source(settings)} expired at {datetime.fromtimestamp(ended, UTC):%F %T} UTC"


def _source(settings: KafkaSettings) -> str:
    return "SNDP_KAFKA_TOKEN_FILE" if settings.kafka_token_file else "SNDP_KAFKA_TOKEN_URL"
