"""Bytes to plain values and back, in JSON and MessagePack."""

import json
import re
from decimal import Decimal
from typing import Any, Literal

import msgpack
import msgspec

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._events.outgoing import Answer, Code
from stream_sndp._events.values import READABLE_NESTING
from stream_sndp._wording import shorten

Encoding = Literal["json", "msgpack"]

NESTED_TOO_DEEP = f"the event is nested over {READABLE_NESTING} deep; the limit is {limits.MAX_NESTING}"

BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# The Schema Registry's framing: a zero and the schema's number, in four bytes.
_FRAME = re.compile(rb"\0....(?=\s*\{)", re.DOTALL)
_LAST_COMMA = re.compile(r",[ \t\n\r]*([]}])")


class Undecodable(InputError):
    """Bytes that hold no value."""

    def __init__(self, message: str, code: Code = "invalid_event") -> None:
        super().__init__(message)
        self.code: Code = code


def _map_without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    entries = dict(pairs)
    if len(entries) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise Undecodable(f"the key `{shorten(key)}` appears twice in one map")
            seen.add(key)
    return entries


# msgspec's decoders keep the last of two equal keys, which would drop a requirement in silence.
_strict_json = json.JSONDecoder(object_pairs_hook=_map_without_repeats, parse_float=Decimal)
_msgpack_shape = msgspec.msgpack.Decoder(msgspec.Raw)
_encoders = {"json": msgspec.json.Encoder(decimal_format="number"), "msgpack": msgspec.msgpack.Encoder()}


def looks_like_json(payload: bytes) -> bool:
    """A MessagePack map, list or text starts above the ASCII range."""
    return payload[0] < 0x80 or payload.startswith(BYTE_ORDER_MARK)


def unframed(payload: bytes) -> bytes:
    """The JSON inside the Schema Registry's framing, or else the payload itself."""
    return payload[5:] if payload and not payload[0] and _FRAME.match(payload) else payload


def decode_value(payload: bytes) -> Any:
    """Read one JSON or MessagePack value. JSON fractions become Decimals, so that no digit is lost."""
    if not payload:
        raise Undecodable("the value is empty; an event is one JSON or MessagePack map")
    if len(payload) > limits.MAX_EVENT_BYTES:
        message = f"the event has {len(payload)} bytes or more; the limit is {limits.MAX_EVENT_BYTES}"
        raise Undecodable(f"{message}. Send it in parts", "limit_exceeded")
    is_json = looks_like_json(payload)
    try:
        if is_json:
            return _strict_json.decode(payload.removeprefix(BYTE_ORDER_MARK).decode())
        # A first pass that builds nothing, so that a header cannot claim memory it has no data for.
        _msgpack_shape.decode(payload)
        return msgpack.unpackb(payload, object_pairs_hook=_map_without_repeats)
    except Undecodable:
        raise
    except (RecursionError, msgpack.StackError):
        raise Undecodable(NESTED_TOO_DEEP, "limit_exceeded") from None
    except UnicodeDecodeError as error:
        raise Undecodable(f"the text is not valid UTF-8: byte 0x{error.object[error.start]:02x}") from None
    except json.JSONDecodeError as error:
        raise Undecodable(f"not valid JSON: {_json_fault(error)}") from None
    except msgspec.DecodeError:
        raise Undecodable(f"not valid MessagePack: {_shape_fault(payload)}") from None
    except (ValueError, ArithmeticError) as error:
        if is_json:
            raise Undecodable("not valid JSON: a number has too many digits") from None
        raise Undecodable(f"not valid MessagePack: {shorten(error)}") from None


def _json_fault(error: json.JSONDecodeError) -> str:
    """In the words of Python 3.11. From 3.13 on, a comma before a closing bracket has other ones."""
    problem, position = error.msg, error.pos
    if comma := _LAST_COMMA.match(error.doc, position):
        try:
            _strict_json.decode(f"{error.doc[: position + 1]} 0:")
        except json.JSONDecodeError as later:
            if later.pos > position:  # the comma itself is in order
                position = comma.start(1)
                problem = (
                    f"Expecting {'value' if comma[1] == ']' else 'property name enclosed in double quotes'}"
                )
    return f"{problem} (character {position + 1})"


def _shape_fault(payload: bytes) -> str:
    """Why the bytes are not one whole value, in the words of the releases."""
    scanner = msgpack.Unpacker(max_buffer_size=len(payload))
    scanner.feed(payload)
    try:
        scanner.skip()
    except msgpack.FormatError:
        return f"MessagePack data is malformed: invalid opcode '\\xc1' (byte {scanner.tell()})"
    except (msgpack.OutOfData, ValueError):
        return "Input data was truncated"
    return f"MessagePack data is malformed: trailing characters (byte {scanner.tell()})"


def encode(value: object, encoding: Encoding) -> bytes:
    """Write an answer, an event or a plain value. Equal values give equal bytes."""
    encoded: bytes = _encoders[encoding].encode(value)  # type: ignore[attr-defined]
    # msgspec sizes a map's header by the fields a type could have: a new one would change old answers.
    if encoded[0] == 0xDE and encoded[1] == 0 and encoded[2] < 16:
        return bytes([0x80 | encoded[2]]) + encoded[3:]
    return encoded


def _exact_number(text: str) -> float | Decimal:
    nearest, exact = float(text), Decimal(text)
    return nearest if Decimal(repr(nearest)) == exact else exact


_exact_json = msgspec.json.Decoder(float_hook=_exact_number)
_msgpack_answer: msgspec.msgpack.Decoder[Answer] = msgspec.msgpack.Decoder(Answer)


def parse_answer(value: object) -> Answer:
    """Read an answer from its plain form."""
    try:
        return msgspec.convert(value, Answer)  # type: ignore[no-any-return]
    except msgspec.ValidationError as error:
        raise Undecodable(f"not an answer: {shorten(error)}") from None


def decode_answer(payload: bytes) -> Answer:
    """Read an answer in either encoding. Fields added by later versions are passed over."""
    try:
        if payload and looks_like_json(payload):
            return parse_answer(_exact_json.decode(payload))
        return _msgpack_answer.decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise Undecodable(f"not an answer: {shorten(error)}") from None
