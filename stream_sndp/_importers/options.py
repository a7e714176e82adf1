"""What the user says about a file: the options of `stream-sndp import`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal

from stream_sndp._errors import InputError
from stream_sndp._importers.fields import find_name, plain
from stream_sndp._importers.numbers import DecimalMark
from stream_sndp._logs.streams import FilePath
from stream_sndp._wording import some

ROLES = (
    *("from", "to", "id", "owned", "length", "risks", "geometry"),
    *("site", "site-name", "lon", "lat"),
    *("demand-from", "demand-to", "demand-id", "k", "p"),
    *("diverse", "except-risks", "max-length", "max-cost"),
    *("avoid", "avoid-nodes", "avoid-edges", "avoid-risks"),
)


@dataclass(frozen=True, kw_only=True)
class Options:
    network: str | None = None
    cost: str | None = None
    #: The column or field for a role. An empty name says that there is none.
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: DecimalMark | None = None
    #: The sheets, tables or layers that hold the links.
    sheets: Sequence[str] = ()
    hidden: Literal["skip", "keep"] = "skip"
    alike: Literal["join", "keep"] | None = None
    keep_both: bool = False

    sites: FilePath | None = None
    site_sheet: str | None = None
    crs: str | None = None
    join: Literal["names", "position"] | None = None
    snap: float | None = None
    risk_within: float | None = None

    demands: FilePath | None = None
    demand_sheet: str | None = None
    forecast: FilePath | None = None
    batch: bool = False
    k: int | None = None
    diverse: str | None = None
    except_risks: str | None = None
    max_length: Decimal | str | float | None = None
    avoid: Sequence[str] = ()

    against: FilePath | None = None
    remove_held: bool = False

    def __post_init__(self) -> None:
        if unknown := [role for role in self.columns if role not in ROLES]:
            raise InputError(f"--column knows no role {unknown[0]!r}. The roles are {', '.join(ROLES)}")
        for pair in (("from", "to"), ("demand-from", "demand-to"), ("lon", "lat")):
            if len(self.columns.keys() & pair) == 1:
                raise InputError(f"--column {pair[0]}=NAME and --column {pair[1]}=NAME go together")
        if self.remove_held and self.against is None:
            raise InputError("--remove-held needs --against LOG")

    def column(self, role: str, names: Collection[str], usual: Collection[str] = ()) -> str | None:
        """The name that --column gives to a role, or else the first of the usual ones."""
        if role not in self.columns:
            return find_name(names, usual)
        if not (wanted := self.columns[role]):
            return None
        if (found := named(names, wanted)) is None:
            listed = some(map(repr, filter(None, names)), 12) or "none"
            raise InputError(f"--column {role}: there is no column {wanted!r}. The columns are {listed}")
        return found

    def pair(self, first: str, second: str, names: Collection[str]) -> tuple[str, str] | None:
        """The columns that --column gives to two roles, if both are among the names."""
        a, b = (named(names, self.columns.get(role, "")) for role in (first, second))
        return (a, b) if a and b else None

    @property
    def asks_for_places(self) -> bool:
        return bool(self.crs or self.sites or self.site_sheet or self.columns.get("geometry"))


def named(names: Collection[str], wanted: str) -> str | None:
    """The name as typed, or else but for case and punctuation."""
    if wanted and wanted in names:
        return wanted
    return find_name(names, [plain(wanted)]) if plain(wanted) else None
