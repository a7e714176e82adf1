"""Text for messages and logs. It imports little, so that `--help` stays quick."""

import re
from collections.abc import Iterable
from decimal import Decimal

_QUOTED_CHARS = 300
_RAW_CONTROLS = re.compile(rb"\x7f|\xc2[\x80-\x9f]|\xe2\x80[\xa8\xa9]")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Escape whatever could start a line or move the cursor, so that a name stays text."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def printable_json(encoded: bytes) -> bytes:
    """The same JSON with the controls escaped that JSON allows raw, but a terminal may obey."""
    if encoded.isascii() and b"\x7f" not in encoded:
        return encoded
    return _RAW_CONTROLS.sub(lambda found: b"\\u%04x" % ord(found[0].decode()), encoded)


def shorten(value: object) -> str:
    """A user's value for a message, of bounded length."""
    text = f"{Decimal(value):.6e}" if isinstance(value, int) and abs(value) > 10**40 else str(value)
    return text if len(text) <= _QUOTED_CHARS else f"{text[:_QUOTED_CHARS]}..."


def some(items: Iterable[str], shown: int = 3) -> str:
    """The first few items, and how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - shown:,} more" if len(listed) > shown else ""
    return ", ".join(map(shorten, listed[:shown])) + more
