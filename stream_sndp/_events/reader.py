"""Reads a plain value as an event type, under any contract, and words what is wrong with it.

msgspec does the same faster, but only for today's types, and its words may change with its version.
These words are the releases', so they never change.
"""

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache
from typing import Any

from msgspec import inspect

from stream_sndp._events.contracts import added_after
from stream_sndp._wording import shorten

_Read = Callable[[Any], Any]


class Fault(Exception):
    """What is wrong, and the path to it from the event. No `problem` stands for a key that is not text."""

    def __init__(self, problem: str | None) -> None:
        self.problem, self.path = problem, ""

    def words(self, contract: int) -> str:
        problem, path = self.problem, self.path
        if problem is None:
            return shorten(f"expected `str` - at `key` in `${path}`")
        if contract < 3:
            # The releases took a library's sentence apart, and so garbled a user's text that looked like it.
            if not path and " - at `$" in problem:
                problem, _, path = problem.removesuffix("`").rpartition(" - at `$")
            problem = problem.replace("Object contains ", "").replace("Object missing", "missing")
        return f"`{shorten(path.removeprefix('.'))}`: {shorten(problem)}" if path else shorten(problem)


# What messages call each form of value. Subclasses come before their bases.
_FORMS: dict[Any, str] = {
    bool: "bool",
    int: "int",
    float: "float",
    str: "str",
    bytes: "bytes",
    Decimal: "decimal",
    Mapping: "object",
    list: "array",
    tuple: "array",
    set: "array",
    frozenset: "array",
    type(None): "null",
}
_ORDER_OF_FORMS = "bool", "int", "float", "str", "object", "array", "null"


@cache
def _form(kind: type) -> str:
    return next((form for base, form in _FORMS.items() if issubclass(kind, base)), kind.__name__)


@cache
def reader_for(kind: type, contract: int) -> _Read:
    """It returns the event, or raises a Fault for the first thing wrong in the order of writing."""
    return _reader(inspect.type_info(kind), contract)


def _reader(info: inspect.Type, contract: int, without: tuple[str, ...] = ()) -> _Read:
    """`without` has the choices, and the forms of value, that the contract does not know yet."""
    options = _options(info)
    if any(isinstance(option, inspect.AnyType) for option in options):
        return lambda value: value
    takes_any_text = any(isinstance(option, inspect.StrType) for option in options)
    readers = dict(_option(option, contract, without) for option in options)
    readers = {form: readers[form] for form in _ORDER_OF_FORMS if form in readers and form not in without}
    expected = " | ".join(readers)
    if "float" in readers:
        readers = {"int": readers["float"], "decimal": readers["float"]} | readers

    def read(value: Any) -> Any:
        form = _form(type(value))  # type: ignore[arg-type]
        if form == "str" and not takes_any_text:
            value.encode()  # half a surrogate pair is named before anything else
        if form not in readers:
            raise Fault(f"expected `{expected}`, got `{form}`")
        return readers[form](value)

    return read


def _options(info: inspect.Type) -> list[inspect.Type]:
    if isinstance(info, inspect.UnionType):
        return [option for each in info.types for option in _options(each)]
    return _options(info.type) if isinstance(info, inspect.Metadata) else [info]


def _option(info: inspect.Type, contract: int, without: tuple[str, ...]) -> tuple[str, _Read]:
    match info:
        case inspect.NoneType():
            return "null", lambda value: value
        case inspect.BoolType():
            return "bool", bool
        case inspect.StrType():
            return "str", lambda value: _short_enough(value, info.max_length)
        case inspect.IntType():
            return "int", lambda value: _within(value, "int", info.ge, info.le)
        case inspect.FloatType():
            return "float", lambda value: _within(_as_float(value), "float", info.ge, info.le)
        case inspect.LiteralType():
            return "str", lambda value: _chosen(value, info.values, without)
        case inspect.ListType():
            read = _reader(info.item_type, contract, without)
            return "array", lambda value: _items(value, [read] * len(value))
        case inspect.TupleType():
            readers = [_reader(item, contract) for item in info.item_types]
            return "array", lambda value: tuple(_items(value, readers))
        case inspect.StructType():
            return "object", _struct_reader(info, contract)
    raise NotImplementedError(info)


def _as_float(number: int | float | Decimal) -> float:
    try:
        return float(number)
    except OverflowError:
        raise Fault("number out of range") from None


def _within(number: float, form: str, least: float | None, most: float | None) -> float:
    shown = float if form == "float" else int
    if least is not None and not number >= least:
        raise Fault(f"expected `{form}` >= {shown(least)}")
    if most is not None and not number <= most:
        raise Fault(f"expected `{form}` <= {shown(most)}")
    return number


def _short_enough(text: str, most_chars: int | None) -> str:
    if most_chars is not None and len(text) > most_chars:
        raise Fault(f"expected `str` of length <= {most_chars}")
    return text


def _chosen(text: str, choices: tuple[Any, ...], without: tuple[str, ...]) -> str:
    if text not in choices or text in without:
        raise Fault(f"invalid enum value {text!r}")
    return text


def _items(values: Any, readers: list[_Read]) -> list[Any]:
    if len(values) != len(readers):
        raise Fault(f"expected `array` of length {len(readers)}, got {len(values)}")
    items = []
    try:
        for value, read in zip(values, readers, strict=True):
            items.append(read(value))
    except Fault as fault:
        fault.path = f"[{len(items)}]{fault.path}"
        raise
    return items


def _struct_reader(info: inspect.StructType, contract: int) -> _Read:
    later = added_after(info.cls, contract)
    readers = {}
    for field in info.fields:
        if field.name not in later.fields:
            without = [value for name, value in later.values if name == field.name]
            without += ["array"] if field.name in later.lists else []
            readers[field.name] = _reader(field.type, contract, tuple(without))
    required = [field.name for field in info.fields if field.required]

    def read(value: Mapping[Any, Any]) -> Any:
        fields = {}
        for name, item in value.items():
            if name in readers:
                try:
                    fields[name] = readers[name](item)
                except Fault as fault:
                    fault.path = f".{name}{fault.path}"
                    raise
            elif not isinstance(name, str):
                raise Fault(None)
            elif name != info.tag_field:
                name.encode()
                raise Fault(f"unknown field `{name}`")
        for name in required:
            if name not in fields:
                raise Fault(f"missing required field `{name}`")
        try:
            return info.cls(**fields)
        except (ValueError, TypeError) as error:
            raise Fault(str(error)) from None

    return read
