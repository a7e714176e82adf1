"""How a check inside the engine turns an event down."""

from typing import Any

from stream_sndp._events import Code


class Refusal(Exception):
    """Raised before any state has changed, and answered with a rejection that also has `fields`."""

    def __init__(self, code: Code, message: str, **fields: Any) -> None:
        super().__init__(message)
        self.code: Code = code
        self.message, self.fields = message, fields


def invalid(message: str) -> Refusal:
    return Refusal("invalid_event", message)


def refuse_excess(message: str | None) -> None:
    if message is not None:
        raise Refusal("limit_exceeded", message)
