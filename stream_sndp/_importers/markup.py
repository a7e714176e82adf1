"""XML and JSON documents, parsed with a message that says where they are broken."""

import json
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted

# Each takes some hundred bytes of memory, and can be written in four.
_MAX_ELEMENTS = 20_000_000


def declared_encoding(data: bytes) -> str | None:
    """The code page that an XML declaration names, unless the bytes are plainly UTF-8."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["'](?!(?i:utf))([\w.-]+)""", data)
    if declared and data.decode(errors="replace").encode() != data:
        return declared[1].decode()
    return None


def parse_xml(text: str) -> Element:
    """The document, with the namespaces taken off its tags."""
    # The declaration speaks of bytes, and these are decoded already.
    body = re.sub(r"\A(\s*)<\?xml[^>]*\?>", r"\1", text)
    if body.count("<") - body.count("</") > _MAX_ELEMENTS:
        raise InputError(f"the XML has over {_MAX_ELEMENTS:,} elements, the limit for an import")
    try:
        root: Element = ElementTree.fromstring(body)
    except ParseError as error:
        raise InputError(f"not well-formed XML: {error}") from None
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are not expanded; remove its DOCTYPE") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def parse_json(text: str, finish: Callable[[dict[str, Any]], Any]) -> Any:
    """The document, with fractions as Decimals. Each object goes through `finish` as soon as it is read."""
    decoder = json.JSONDecoder(
        parse_float=Decimal, object_pairs_hook=lambda pairs: finish(_without_repeats(pairs))
    )
    try:
        document, end = decoder.raw_decode(text, len(text) - len(text.lstrip()))
        if rest := text[end:].lstrip():
            line = text.count("\n", 0, len(text) - len(rest)) + 1
            raise InputError(f"line {line}: more than one JSON value. If this is a log, it needs no import")
        return document
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError("the JSON is nested too deeply, or a number has too many digits") from None


def json_maps(value: Any, what: str) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise InputError(f"{what} must be a list of objects")
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if entries.setdefault(key, value) is not value and repr(entries[key]) != repr(value):
            raise InputError(f"the key {quoted(key)} has two values in one object")
    return entries
