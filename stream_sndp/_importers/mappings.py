"""Mapping files: the choices of one import, saved for next month's file, with the headers that they fit."""

import json
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec

from stream_sndp._errors import InputError
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.options import Choices, Options, named
from stream_sndp._logs.streams import FilePath, file_label, read_bytes
from stream_sndp._logs.text import decode_text
from stream_sndp._wording import some

# Files that seldom change. Those of the demands are each month's own.
_FILES = ("sites", "risks", "modules")


class Header(msgspec.Struct, forbid_unknown_fields=True):
    """A table's columns, but for its ends and ids."""

    read: list[str]
    unread: list[str]


class _Saved(msgspec.Struct, forbid_unknown_fields=True):
    options: dict[str, Any] = {}
    files: dict[str, str] = {}
    headers: dict[str, Header] = {}


def options_of(given: Mapping[str, Any]) -> tuple[Options, dict[str, Header]]:
    """What is given, over what the mapping file holds; and the headers in that file."""
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    if (path := given.get("mapping")) is None:
        return Options(**given), {}
    try:
        saved = msgspec.json.decode(decode_text(read_bytes(path), None, []), type=_Saved)
        known = {field.name for field in fields(Choices)}
        if unknown := [*(saved.options.keys() - known), *(saved.files.keys() - set(_FILES))]:
            raise InputError(f"{min(unknown)!r} is no option that a mapping file holds")
        choices = msgspec.convert(saved.options, Choices)
    except (msgspec.MsgspecError, InputError, RecursionError) as error:
        raise InputError(f"{file_label(path)}: not a usable mapping file: {error}") from None
    merged = {name: getattr(choices, name) for name in saved.options}
    merged |= {name: Path(path).parent / file for name, file in saved.files.items()}
    for name, value in given.items():
        if isinstance(value, Mapping):
            merged[name] = {**merged.get(name, {}), **value}
        elif name in ("ignore", "meta", "log_units"):
            merged[name] = [*merged.get(name, ()), *value]
        elif not isinstance(value, list | tuple) or value:
            merged[name] = value
    return Options(**merged), saved.headers


def header_of(columns: Columns) -> Header:
    read = [name for name in columns.header if name in columns.used]
    return Header(read, [name for name in columns.header if name not in read])


def compare_headers(before: Mapping[str, Header], now: Mapping[str, Header], options: Options) -> list[str]:
    """Stop if other columns are read than before, unless the mapping is saved anew. Else say what changed."""
    notes = []
    for table, new in now.items():
        old = before.get(table, new)
        was, has = old.read + old.unread, new.read + new.unread
        changes = {
            "gone": [name for name in was if not named(has, name)],
            "new": [name for name in has if not named(was, name)],
        }
        said = "; ".join(f"{how}: {some(map(repr, names), 8)}" for how, names in changes.items() if names)
        if not said:
            continue
        change = (
            f"header of the {table} has changed since {file_label(options.mapping or '')} was saved ({said})"
        )
        if {*changes["gone"]} & {*old.read} | {*changes["new"]} & {*new.read} and not options.save_mapping:
            raise InputError(
                f"the {change}. Name the columns with --column or --cost if need be, and accept the header "
                "with --save-mapping FILE"
            )
        notes.append(f"The {change}.")
    return notes


def save_mapping(path: FilePath, options: Options, network: str, headers: Mapping[str, Header]) -> None:
    defaults = Choices()
    values = {field.name: getattr(options, field.name) for field in fields(Choices)} | {"network": network}
    chosen = {
        name: value for name, value in values.items() if value != [] and value != getattr(defaults, name)
    }
    files = {name: file for name in _FILES if (file := getattr(options, name)) not in (None, "-")}
    relative = {
        name: Path(os.path.relpath(file, Path(path).parent)).as_posix() for name, file in files.items()
    }
    text = json.dumps(
        msgspec.to_builtins(_Saved(chosen, relative, dict(headers))), indent=2, ensure_ascii=False
    )
    try:
        if Path(path).is_file() and Path(path).stat().st_size:  # a slip must not cost the user a table
            msgspec.json.decode(decode_text(Path(path).read_bytes(), None, []), type=_Saved)
        Path(path).write_text(text + "\n", encoding="utf-8")
    except (msgspec.MsgspecError, InputError):
        raise InputError(
            f"--save-mapping: {path} exists and is no mapping file, so it is left alone"
        ) from None
    except OSError as error:
        raise InputError(f"--save-mapping: {path} cannot be written: {error.strerror}") from None
