"""What an importer finds in a file, before costs are chosen and events are made."""

import math
import re
import shlex
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_sndp._errors import InputError
from stream_sndp._events import Money
from stream_sndp._importers.units import Unit
from stream_sndp._wording import shorten, some

if TYPE_CHECKING:
    from stream_sndp._importers.geometry.systems import System

Point = tuple[float, float]
#: A row of x and y for each point of a line.
Course = NDArray[np.float64]


@dataclass(slots=True)
class Site:
    id: str
    name: str | None = None
    point: Point | None = None


@dataclass(slots=True, eq=False)
class Link:
    """`where` is its place in the file, for messages. `fields` are the values that could be its cost."""

    u: str
    v: str
    where: str
    fields: Mapping[str, Any]
    id: str | None = None
    owned: bool = False
    #: The line on the map from u to v, where the file draws one.
    course: Course | None = None
    #: The measured length of what is drawn.
    distance: float | None = None
    #: Its part of a line that was cut, and so of that line's price and stated length.
    share: float = 1
    #: The file names both ends, where it could have left them to the map.
    named: bool = True
    cost: Money = 0
    estimated: bool = False
    length: Money | None = None
    risks: tuple[str, ...] = ()
    #: What the file calls it: its id, or a column such as `Circuit` that is not used as one.
    key: str | None = None
    capacity: Money | None = None
    #: Each kind's capacity and cost.
    modules: tuple[tuple[Money, Money], ...] = ()
    meta: dict[str, Any] | None = None

    @property
    def is_limited(self) -> bool:
        return self.capacity is not None or bool(self.modules)

    @property
    def label(self) -> str:
        return f"{self.u} - {self.v}"


@dataclass(slots=True)
class Order:
    """A demand as the file gives it."""

    s: str
    t: str
    where: str
    id: str | None = None
    k: int | None = None
    #: Its other cells, by their columns.
    fields: Mapping[str, Any] = field(default_factory=dict)
    #: All the sites at which its routes may end, of which `t` is the first.
    ends: tuple[str, ...] = ()
    #: The further fields of its arrival.
    terms: dict[str, Any] = field(default_factory=dict)

    @property
    def request(self) -> dict[str, Any]:
        t = list(self.ends) if len(self.ends) > 1 else self.t
        return {"id": self.id, "s": self.s, "t": t, "k": self.k, **self.terms}


class Exposure(NamedTuple):
    """A row of a table that lists each risk's links."""

    risk: str
    links: list[Any]
    where: str


@dataclass
class Draft:
    format_name: str
    name: str | None = None
    sites: dict[str, Site] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    orders: list[Order] = field(default_factory=list)
    #: Chances by pair, for a forecast.
    chances: dict[tuple[str, str], float] = field(default_factory=dict)
    #: Points are longitude and latitude, not x and y.
    on_earth: bool = False
    #: The system of the points and courses, where the file or --crs names one.
    system: "System | None" = None
    #: Why the points are no measure of distance, if they are not.
    not_to_scale: str | None = None
    #: Nodes are part of a network's identity, so a file that was always read with x and y, or without
    #: places, stays so unless an option asks, or its costs need them.
    places: Literal["best", "as given", "on request"] = "best"
    #: The sheet that placed the nodes.
    site_sheet: str | None = None
    is_ofds: bool = False
    #: Though no table or map, it lets --layer choose.
    has_layers: bool = False
    #: The units that the format defines for its fields.
    units: dict[str, Unit] = field(default_factory=dict)
    cost_unit: Unit = field(default=Unit("money"))
    length_unit: Unit = field(default=Unit("length"))
    #: That of the first capacities or bandwidths that were read.
    capacity_unit: Unit | None = None
    #: Why a limit on length could not be trusted.
    length_doubt: str | None = None
    exposures: list[Exposure] = field(default_factory=list)
    #: The rows of a table of modules, and where each stands.
    modules: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    #: A field says which links share risks, even if none do.
    has_risk_field: bool = False
    has_capacity_field: bool = False
    has_module_field: bool = False
    #: Fields that the format's reader has used up.
    used_fields: set[str] = field(default_factory=set)
    #: When u-v and v-u are one link: always, only if the whole file is written that way, or never.
    mirrors: Literal["always", "if all", "never"] = "never"
    #: The default of --cost, where the format has one.
    cost_field: str | None = None
    #: The format itself defines the costs, and the links have them.
    priced: bool = False
    #: Between the cells of a table; it hints at the decimal mark.
    delimiter: str | None = None
    demand_delimiter: str | None = None
    module_delimiter: str | None = None
    metric: str | None = None
    root: str | None = None
    default_k: int = 2
    #: The file's own ids of sites that go by their labels.
    aliases: dict[str, str] = field(default_factory=dict)
    #: By option, the columns that chose rows, and whether each names the values that count.
    selected_by: dict[str, dict[str, bool]] = field(default_factory=dict)
    #: The cells of the rows that --where left out.
    left_out: set[str] = field(default_factory=set)
    unread_fields: list[str] = field(default_factory=list)
    unused_sheets: list[str] = field(default_factory=list)
    #: Earlier releases made another network of this file, without a word.
    corrected: bool = False
    notes: list[str] = field(default_factory=list)
    #: Those of the notes that may explain why there are no links, or no costs.
    passed_over: list[str] = field(default_factory=list)

    def pass_over(self, *notes: str) -> None:
        self.notes += notes
        self.passed_over += notes

    def lacking(self, problem: str) -> InputError:
        return InputError(". ".join([problem, *(note.removesuffix(".") for note in self.passed_over)]))

    def mark_as_ofds(self) -> None:
        self.format_name, self.is_ofds = f"OFDS {self.format_name}", True
        self.units["capacity"] = Unit("bandwidth", "Gbit/s")

    def add_site(self, site: Site, where: str) -> None:
        if self.sites.setdefault(site.id, site) is not site:
            raise InputError(f"{where}: there is already a node with the id {quoted(site.id)}")

    def check_link_ends(self) -> None:
        for link in self.links:
            for end in (link.u, link.v):
                if end not in self.sites:
                    raise InputError(f"{link.where}: node {quoted(end)} is not among the file's nodes")

    @property
    def field_names(self) -> list[str]:
        return list(dict.fromkeys(name for link in self.links for name in link.fields))

    def rename_sites(self, renamed: Mapping[str, str]) -> None:
        """Sites that get the same id become one."""
        sites, self.sites = self.sites, {}
        for site in sites.values():
            site.id = renamed.get(site.id, site.id)
            kept = self.sites.setdefault(site.id, site)
            kept.point = kept.point or site.point
        for link in self.links:
            link.u, link.v = renamed.get(link.u, link.u), renamed.get(link.v, link.v)
        self.aliases = {old: renamed.get(new, new) for old, new in self.aliases.items()} | dict(renamed)

    def points_fit_the_globe(self) -> bool:
        points = [site.point for site in self.sites.values() if site.point]
        return all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points)

    def use_labels_as_ids(self, always: bool = False) -> None:
        """Replace ids that merely count the nodes by their labels; a shared label gets `#id` added."""
        if not always and not all(re.fullmatch(r"n?\d+(?:::n\d+)*", key) for key in self.sites):
            return
        uses = Counter(site.name or site.id for site in self.sites.values())
        renamed = {
            key: label if uses[label := site.name or key] == 1 else f"{label}#{key[:8] if always else key}"
            for key, site in self.sites.items()
        }
        if len(set(renamed.values())) < len(renamed):
            return
        self.rename_sites(renamed)
        if shared := [site.id for site in self.sites.values() if uses[site.name or ""] > 1]:
            self.notes.append(f"Nodes that share a label stay distinct, as label#id: {some(shared)}.")


def quoted(value: object) -> str:
    return repr(shorten(value))


def typed(argument: str) -> str:
    """For advice that can be pasted into a shell."""
    return shlex.quote(shorten(argument))


def finite(value: object, where: str) -> float:
    """A coordinate or another plain number."""
    try:
        if not isinstance(value, bool) and math.isfinite(number := float(value)):  # type: ignore[arg-type]
            return number
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{where}: {quoted(value)} is not a number")


def whole(value: object, where: str) -> int:
    if not (number := finite(value, where)).is_integer() or number < 0:
        raise InputError(f"{where}: {quoted(value)} is not a whole number")
    return int(number)
