"""The bytes of a file or of standard input, in chunks, unzipped where they are gzipped."""

import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain

from stream_sndp._errors import InputError

FilePath = str | os.PathLike[str]

_CHUNK_BYTES = 64 * 1024
# Logs and tables shrink some tenfold, and a gzip bomb about a thousandfold.
MAX_GZIP_RATIO = 256
MAX_FILE_BYTES = 512 * 2**20
_GZIP_MAGIC = b"\x1f\x8b"


def file_label(path: FilePath) -> str:
    """What messages call a file."""
    return "standard input" if path == "-" else os.fspath(path)


def open_chunks(path: FilePath) -> tuple[bytes, Iterator[bytes]]:
    """The first four bytes of the content, and all of it in chunks. `-` is standard input."""
    head, chunks = _peek(_read(path))
    return _peek(_unzip(chunks)) if head.startswith(_GZIP_MAGIC) else (head, chunks)


def read_bytes(path: FilePath) -> bytes:
    """All the content of a file to import."""
    data = bytearray()
    for chunk in open_chunks(path)[1]:
        data += chunk
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"the file is over {MAX_FILE_BYTES // 2**20} MiB, the limit for an import")
    return bytes(data)


def _read(path: FilePath) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
            # read1 returns what a pipe has, so a line is answered before the next one is written.
            while chunk := file.read1(_CHUNK_BYTES):  # type: ignore[union-attr]
                yield chunk
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    start = b""
    for chunk in chunks:
        start += chunk
        if len(start) >= 4:
            break
    return start[:4], chain([start], chunks)


def _unzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    member = zlib.decompressobj(wbits=31)
    for chunk in chunks:
        allowance = MAX_GZIP_RATIO * _CHUNK_BYTES
        pieces = []
        while chunk:
            if member.eof:  # `cat a.gz b.gz` is a gzip file too, and some writers pad with zeros
                if not (chunk := chunk.lstrip(b"\0")):
                    break
                member = zlib.decompressobj(wbits=31)
            try:
                pieces.append(member.decompress(chunk, allowance))
            except zlib.error as error:
                raise InputError(f"the gzip data is damaged ({error})") from None
            allowance -= len(pieces[-1])
            if allowance <= 0:
                raise InputError(
                    f"the gzip data expands more than {MAX_GZIP_RATIO} times, like a gzip bomb. "
                    "If you trust the file, unzip it first"
                )
            chunk = member.unused_data
        yield from pieces
    if not member.eof:
        raise InputError("the gzip data is cut off: the file is incomplete")
