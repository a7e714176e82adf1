"""Zip archives, unpacked in memory and within limits. A member's name is never used as a path."""

import io
import zipfile
import zlib
from pathlib import PurePosixPath

from stream_sndp._errors import InputError
from stream_sndp._logs.streams import MAX_FILE_BYTES, MAX_GZIP_RATIO

ZIP_MAGIC = b"PK\x03\x04"
_MAX_MEMBERS = 10_000
# Up to this size, the ratio does not matter.
_HARMLESS_BYTES = 16 * 2**20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class Archive:
    def __init__(self, data: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except _DAMAGE as error:
            raise InputError(f"not a readable .xlsx workbook or zip archive ({error})") from None
        members = self._zip.infolist()
        size = sum(member.file_size for member in members)
        if len(members) > _MAX_MEMBERS:
            raise InputError(f"the archive holds {len(members):,} files; the limit is {_MAX_MEMBERS:,}")
        if size > MAX_FILE_BYTES:
            raise InputError(
                f"the archive expands to over {MAX_FILE_BYTES // 2**20} MiB, the limit for an import"
            )
        if size > max(_HARMLESS_BYTES, MAX_GZIP_RATIO * len(data)):
            raise InputError(f"the archive expands more than {MAX_GZIP_RATIO} times, like a zip bomb")
        # Python unpacks the other methods without a bound, whatever size a member declares.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("the archive is packed by another method than Deflate. Unpack it first")
        #: The files, but for those that macOS adds.
        self.names = [
            member.filename
            for member in members
            if not member.is_dir() and not PurePosixPath(member.filename).name.startswith("._")
        ]

    def read(self, name: str) -> bytes:
        try:
            with self._zip.open(name) as member:
                return member.read(self._zip.getinfo(name).file_size + 1)
        except _DAMAGE as error:
            raise InputError(f"{name!r} in the archive cannot be read ({error})") from None
