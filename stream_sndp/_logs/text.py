"""Turning the bytes of a file into text, whatever program saved it."""

import codecs
import re

from stream_sndp._errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_WIDE_ASCII = [
    (re.compile(rb"[\t-~]\0\0\0"), "utf-32-le"),
    (re.compile(rb"\0\0\0[\t-~]"), "utf-32-be"),
    (re.compile(rb"[\t-~]\0[\t-~]\0"), "utf-16-le"),
    (re.compile(rb"\0[\t-~]\0[\t-~]"), "utf-16-be"),
]

# Bytes of Windows-1252. Left out of the letters are those that Western languages hardly use, but that
# common letters of other code pages, and damaged UTF-8, turn into.
_LETTER = rb"[\x8c\x9c\xc0-\xc2\xc4-\xcf\xd1-\xd6\xd8-\xdc\xdf-\xef\xf1-\xf6\xf8-\xfc]"
_WESTERN = re.compile(
    rb"(?<=[A-Za-z])%(letter)s{1,3}|%(letter)s{1,2}(?=[A-Za-z])|(?<= )%(letter)s(?= )"
    rb"|[\x84\x85\x91-\x94\x96\x97\xa0]"  # quotes, dashes, the no-break space
    rb"|(?<=[ 0-9(\[])[\x80\xa3\xa7\xb0](?![A-Za-z\x80-\xff])|[\x80\xa3](?=[ 0-9])" % {b"letter": _LETTER}
)
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the first four bytes of a file show, by a byte-order mark or by their zeros."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    return next((encoding for pattern, encoding in _WIDE_ASCII if pattern.match(head)), None)


def first_non_western(data: bytes) -> int | None:
    """The offset of the first byte that makes no sense as Western European text in Windows-1252.

    No file says which code page it uses. But accented letters stand alone or in pairs among plain
    ones, whereas other scripts, read in the wrong code page, give long runs or symbols inside words.
    """
    masked = _WESTERN.sub(lambda match: b"?" * len(match[0]), data)
    found = _UTF8_SEQUENCE.search(data) or _NOT_ASCII.search(masked)
    return found.start() if found else None


def decode_text(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode a whole file, with every line ending as a newline. A guess is added to `notes`."""
    encoding = marked_encoding(data[:4]) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; try utf-8, cp1250 or cp1252") from None
    except UnicodeDecodeError as error:
        offset = error.start if encoding else first_non_western(data)
        if offset is not None:
            line = data.count(b"\n", 0, offset) + 1
            raise InputError(
                f"line {line}: byte 0x{data[offset]:02x} is not {encoding or 'UTF-8'} text. Save the file as "
                "UTF-8, or name its code page with --encoding (such as cp1250, cp1251 or cp1252)"
            ) from None
        text = data.decode("cp1252")
        example = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)[0]
        notes.append(f"Not UTF-8, so read as Windows-1252. If {example!r} looks wrong, give --encoding.")
    # Ctrl-Z ends the files of some old Windows programs.
    return text.removeprefix("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
