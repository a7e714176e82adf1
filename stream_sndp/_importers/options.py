"""What the user says about a file: the options of `stream-sndp import`."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from stream_sndp._errors import InputError
from stream_sndp._importers.fields import find_name, plain
from stream_sndp._importers.numbers import DecimalMark
from stream_sndp._importers.units import Kind, Unit, parse_unit
from stream_sndp._logs.streams import FilePath
from stream_sndp._wording import some

ROLES = (
    *("from", "to", "id", "owned", "length", "risks", "geometry", "capacity", "modules"),
    *("site", "site-name", "lon", "lat", "risk-name", "risk-links"),
    *("module-capacity", "module-cost", "module-rate"),
    *("demand-from", "demand-to", "more-ends", "demand-id", "k", "p", "bandwidth"),
    *("diverse", "diverse-from", "except-risks", "max-length", "max-cost"),
    *("avoid", "avoid-nodes", "avoid-edges", "avoid-risks"),
)
_MOST_METRES = 1_000_000
_KINDS: tuple[Kind, ...] = ("length", "time", "money", "bandwidth")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options that hold for next month's file too, and so go into a mapping file."""

    network: str | None = None
    cost: str | None = None
    #: The column or field for a role. An empty name says that there is none.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: The unit of a column, by its name or role.
    units: Mapping[str, str] = field(default_factory=dict)
    log_units: Sequence[str] = ()
    where: Sequence[str] = ()
    ignore: Sequence[str] = ()
    meta: Sequence[str] = ()
    capacity: bool = False
    encoding: str | None = None
    decimal: DecimalMark | None = None
    #: The sheets, tables or layers that hold the links.
    sheets: Sequence[str] = ()
    hidden: Literal["skip", "keep"] | None = None
    alike: Literal["join", "keep"] | None = None
    keep_both: bool = False
    repeats: Literal["merge", "keep"] | None = None
    risk_separator: str | None = None
    revision: int | None = None

    site_sheet: str | None = None
    crs: str | None = None
    join: Literal["names", "position"] | None = None
    snap: float | None = None
    risk_within: float | None = None

    demand_sheet: str | None = None
    demand_where: Sequence[str] = ()
    batch: bool = False
    k: int | None = None
    bandwidth: str | float | None = None
    diverse: str | None = None
    except_risks: str | None = None
    max_length: str | float | None = None
    avoid: Sequence[str] = ()


@dataclass(frozen=True, kw_only=True)
class Options(Choices):
    sites: FilePath | None = None
    risks: FilePath | None = None
    modules: FilePath | None = None
    demands: FilePath | None = None
    forecast: FilePath | None = None
    against: FilePath | None = None
    remove_held: bool = False
    mapping: FilePath | None = None
    save_mapping: FilePath | None = None

    def __post_init__(self) -> None:
        if unknown := [role for role in self.columns if role not in ROLES]:
            raise InputError(f"--column knows no role {unknown[0]!r}. The roles are {', '.join(ROLES)}")
        for pair in (
            ("from", "to"),
            ("demand-from", "demand-to"),
            ("lon", "lat"),
            ("risk-name", "risk-links"),
        ):
            if len(self.columns.keys() & pair) == 1:
                raise InputError(f"--column {pair[0]}=NAME and --column {pair[1]}=NAME go together")
        if self.remove_held and self.against is None:
            raise InputError("--remove-held needs --against LOG")
        for option, metres in ("--snap", self.snap), ("--risk-within", self.risk_within):
            if metres is not None and not 0 < metres <= _MOST_METRES:
                raise InputError(f"{option} must be above 0, and at most {_MOST_METRES}")
        if unknown := [text for text in self.log_units if not parse_unit(text, *_KINDS)]:
            raise InputError(f"--log-unit: {unknown[0]!r} is no unit such as km, ms, EUR/month or Gbit/s")

    def column(self, role: str, names: Collection[str], usual: Collection[str] = ()) -> str | None:
        """The name that --column gives to a role, or else the first of the usual ones."""
        if role not in self.columns:
            return find_name(names, usual)
        if not (wanted := self.columns[role]):
            return None
        if (found := named(names, wanted)) is None:
            raise no_column(f"--column {role}", wanted, names)
        return found

    def pair(self, first: str, second: str, names: Collection[str]) -> tuple[str, str] | None:
        """The columns that --column gives to two roles, if both are among the names."""
        a, b = (named(names, self.columns.get(role, "")) for role in (first, second))
        return (a, b) if a and b else None

    def ignores(self, name: str) -> bool:
        return bool(each_named([name], self.ignore))

    def log_unit(self, kind: Kind) -> Unit | None:
        units = (parse_unit(text, *_KINDS) for text in reversed(self.log_units))
        return next((unit for unit in units if unit and unit.kind == kind), None)

    @property
    def asks_for_places(self) -> bool:
        return bool(self.crs or self.sites or self.site_sheet or self.columns.get("geometry"))

    @property
    def asks_for_capacity(self) -> bool:
        columns = (self.columns.get(role) for role in ("capacity", "modules", "bandwidth"))
        return self.capacity or self.modules is not None or self.bandwidth is not None or any(columns)


def named(names: Collection[str], wanted: str) -> str | None:
    """The name as typed, or else but for case and punctuation."""
    if wanted and wanted in names:
        return wanted
    return find_name(names, [plain(wanted)]) if plain(wanted) else None


def one_by_one(names: Collection[str], wanted: Iterable[str]) -> list[str]:
    """What an option lists. Commas part the names, unless a column is called just that."""
    return [part.strip() for text in wanted for part in ([text] if text in names else text.split(","))]


def each_named(names: Collection[str], wanted: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, (named(names, part) for part in one_by_one(names, wanted)))))


def no_column(option: str, wanted: str, names: Iterable[str]) -> InputError:
    listed = some(map(repr, filter(None, names)), 12) or "none"
    return InputError(f"{option}: there is no column {wanted!r}. The columns are {listed}")
