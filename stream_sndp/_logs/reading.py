"""Reading a log: JSON Lines or concatenated MessagePack, gzipped or not.

A bad event whose end can be found is passed on, so that it gets a rejection like any other. Where
the rest of the file cannot be reached, reading stops with an `InputError`. Memory is bounded by the
largest event, except that a JSON array, or indented JSON, is read whole.
"""

import codecs
import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import msgpack

from stream_sndp._errors import InputError
from stream_sndp._events import CONTRACT, Event, decode_event, parse_event
from stream_sndp._events.limits import MAX_EVENT_BYTES
from stream_sndp._logs.streams import FilePath, file_label, open_chunks
from stream_sndp._logs.text import first_non_western, marked_encoding

Log = FilePath | Iterable[Mapping[str, Any]]

_logger = logging.getLogger(__name__)
_LIMIT = f"{MAX_EVENT_BYTES // 2**20} MiB, the limit for one event"
_OPENS_A_DOCUMENT = re.compile(rb"[\[{]$|\[\s*\{")
_IS_AN_OBJECT = re.compile(rb"\{.*\}")
_BLANKS, _SEPARATOR = re.compile(r"\s*"), re.compile(r"\s*,?\s*")


class LogEntry(NamedTuple):
    """One undecoded event, as MessagePack or UTF-8 JSON, and where it stands in its file."""

    source: str
    payload: bytes


def read_log(path: FilePath) -> Iterator[LogEntry]:
    """The entries of a log file, one at a time. `-` is standard input."""
    try:
        head, chunks = open_chunks(path)
        encoding = marked_encoding(head)
        if encoding is None and head >= b"\x80":
            yield from _message_pack_entries(chunks)
        elif encoding is None:
            yield from _whole_events(_western_as_utf8(_lines(chunks), file_label(path)))
        else:
            yield from _whole_events(
                _lines(chunks if encoding == "utf-8-sig" else _as_utf8(chunks, encoding))
            )
    except InputError as error:
        raise InputError(f"{file_label(path)}: {error}") from None


def load_events(log: Log, contract: int = CONTRACT) -> Iterator[tuple[str, Event]]:
    """The source and the decoded event of each entry of a log file, or of each mapping given."""
    if isinstance(log, str | os.PathLike):
        for source, payload in read_log(log):
            yield source, decode_event(payload, contract)
    else:
        for number, mapping in enumerate(log, 1):
            yield f"event {number}", parse_event(mapping, contract)


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    # A lone surrogate passes through as invalid UTF-8, which rejects its line and no other.
    try:
        for text in codecs.iterdecode(chunks, encoding, "surrogatepass"):
            yield text.encode("utf-8", "surrogatepass")
    except UnicodeDecodeError as error:
        raise InputError(f"the {encoding.upper()} text is damaged: {error.reason}") from None


def _lines(chunks: Iterator[bytes]) -> Iterator[LogEntry]:
    number = 1
    line = bytearray()
    since_entry = 0  # blank lines count too, or an endless run of them would never end
    after_return = False
    for chunk in filter(None, chunks):
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not line and chunk.isspace():
            number += chunk.count(b"\n")
            since_entry += len(chunk)
            chunk = b""
        for index, piece in enumerate(chunk.split(b"\n")):
            if index:
                if payload := _trimmed(line):
                    since_entry = 0
                    yield LogEntry(f"line {number}", payload)
                number += 1
                since_entry += bool(since_entry)
            since_entry += len(piece)
            if since_entry > MAX_EVENT_BYTES:
                raise InputError(f"line {number}: no event ends within {_LIMIT}")
            line += piece
    if payload := _trimmed(line):
        yield LogEntry(f"line {number}", payload)


def _whole_events(lines: Iterator[LogEntry]) -> Iterator[LogEntry]:
    """The lines; or the events of a file that is a JSON array, or has each event over several lines."""
    first = next(lines, None)
    if first is None or not _OPENS_A_DOCUMENT.match(first.payload):
        yield from chain([first] if first else [], lines)
        return
    held, size = [], 0
    for line in chain([first], lines):
        held.append(line)
        if (size := size + len(line.payload)) > MAX_EVENT_BYTES:
            break
    else:
        if events := _split_document(held):
            yield from events
            return
    yield from chain(held, lines)


def _split_document(lines: list[LogEntry]) -> list[LogEntry] | None:
    """None where the lines are JSON Lines after all, with a bad first one."""
    text = b"\n".join(line.payload for line in lines).decode(errors="surrogateescape")
    is_array = text.startswith("[")
    decoder = json.JSONDecoder(parse_int=str, parse_float=str)  # only the ends of the values matter
    events: list[LogEntry] = []
    start = line = 0
    position = _BLANKS.match(text, is_array).end()  # type: ignore[union-attr]
    try:
        while text[position : position + 2] != ("]" if is_array else ""):
            end = decoder.raw_decode(text, position)[1]
            line, start = line + text.count("\n", start, position), position
            # A source tells rejections apart, so events on one line need more than its number.
            source = lines[line].source + (f", event {len(events) + 1}" if is_array else "")
            events.append(LogEntry(source, text[position:end].encode(errors="surrogateescape")))
            position = _SEPARATOR.match(text, end).end()  # type: ignore[union-attr]
    except (json.JSONDecodeError, RecursionError):
        if len(lines) == 1 or all(_IS_AN_OBJECT.fullmatch(each.payload) for each in lines[1:3]):
            return None
        where = lines[min(line + text.count("\n", start, position), len(lines) - 1)].source
        raise InputError(
            f"{where}: the JSON that starts here is broken or cut off. A log has one event a line"
        ) from None
    return events


def _trimmed(line: bytearray) -> bytes:
    """Empty the buffer and return its event. Joined files have a byte-order mark on later lines too."""
    payload = bytes(line)
    line.clear()
    return payload.removeprefix(codecs.BOM_UTF8).strip(b" \t\x1a")


def _western_as_utf8(entries: Iterator[LogEntry], label: str) -> Iterator[LogEntry]:
    """Convert the lines of a log saved in Windows-1252. The first line beyond ASCII decides."""
    western = None
    for source, payload in entries:
        if western is not False and not payload.isascii():
            readable = not _is_utf8(payload) and first_non_western(payload) is None
            if western is None:
                western = readable
                if western:
                    _logger.warning("%r: %s is not UTF-8, so the log is read as Windows-1252", label, source)
            if readable:
                payload = payload.decode("cp1252").encode()
        yield LogEntry(source, payload)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _message_pack_entries(chunks: Iterator[bytes]) -> Iterator[LogEntry]:
    # `skip` finds the end of a value without building it, so a header's claim allocates nothing.
    scanner = msgpack.Unpacker(max_buffer_size=2**31 - 1)
    pending = bytearray()
    number, start = 1, 0
    for chunk in chunks:
        scanner.feed(chunk)
        pending += chunk
        while pending:
            try:
                scanner.skip()
            except msgpack.OutOfData:
                break
            except ValueError:
                raise InputError(
                    f"event {number}, from byte {start}: not MessagePack, or nested too deeply"
                ) from None
            size = scanner.tell() - start
            payload = bytes(memoryview(pending)[:size])
            del pending[:size]
            yield LogEntry(f"event {number}", payload)
            number, start = number + 1, start + size
        if len(pending) > MAX_EVENT_BYTES:
            raise InputError(f"event {number}, from byte {start}: longer than {_LIMIT}")
    if pending:
        raise InputError(
            f"event {number}, from byte {start}: its MessagePack header claims more than the "
            f"{len(pending)} bytes that are left. The file is cut off or damaged"
        )
