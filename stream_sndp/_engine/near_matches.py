"""What someone may have meant by the name of a node that is not there."""

import unicodedata
from collections.abc import Container, Iterable

from stream_sndp._engine.refusal import Refusal
from stream_sndp._events import Node
from stream_sndp._wording import shorten

_MOST_CHARS_OFF = 2


def unknown_node(node: str, field: str, nodes: Iterable[Node], spelt_out: Container[str]) -> Refusal:
    """An id in `spelt_out` that would look the same is shown by its code points."""
    match = _near_match(node.casefold(), nodes)
    hint = "" if match is None else f"; did you mean {match}?"
    forms = (unicodedata.normalize(form, node) for form in ("NFC", "NFD"))
    if (twin := next((text for text in forms if text in spelt_out), None)) is not None:
        hint = f". It has {shorten(ascii(twin))}, and this is {shorten(ascii(node))}: use one Unicode form"
    return Refusal("unknown_node", f"`{field}`: the network has no node {shorten(node)}{hint}")


def _near_match(wanted: str, nodes: Iterable[Node]) -> str | None:
    """The node whose id or name differs least, in one short stretch of characters."""
    best, fewest_off = None, min(_MOST_CHARS_OFF, len(wanted) // 2) + 1
    for node in nodes:
        for text in (node.id,) if node.name is None else (node.id, node.name):
            if abs(len(text) - len(wanted)) < fewest_off:
                chars_off = _chars_off(text.casefold(), wanted)
                if chars_off < fewest_off:
                    best, fewest_off = node.id, chars_off
    return best


def _chars_off(text: str, other: str) -> int:
    shorter = min(len(text), len(other))
    start = end = 0
    while start < shorter and text[start] == other[start]:
        start += 1
    while start + end < shorter and text[-1 - end] == other[-1 - end]:
        end += 1
    return max(len(text), len(other)) - start - end
