"""The part of the time in which each demand has a working route.

Links, sites and risks fail independently, and each is repaired in the same mean time.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from decimal import ROUND_FLOOR, Decimal
from functools import cache
from typing import NamedTuple

from stream_sndp._engine import Network
from stream_sndp._errors import InputError
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._exports.meta import MetaColumns
from stream_sndp._exports.standing import Parts, described, site_names, standing_demands
from stream_sndp._exports.tables import Table
from stream_sndp._wording import counted, shorten

_COLUMNS = ["demand", "from", "to", "routes", "availability", "minutes_down_per_year", "below_target"]
HOURS_PER_YEAR = 8760
# The work doubles with each route that shares something with others.
MOST_ROUTES = 12


class Rates(NamedTuple):
    """Each is for one year."""

    cuts_per_km: float
    cuts_per_risk: float
    failures_per_site: float
    repair_hours: float


def unavailability(routes: Sequence[set[int]], odds_down: Callable[[int], float]) -> float:
    """The chance that every route has a failed part. `odds_down` is a part's time down over its time up.

    Exact, in O(2^k) for each set of routes that share parts.
    """
    routes_of = defaultdict[int, int](int)
    for number, route in enumerate(routes):
        for part in route:
            routes_of[part] |= 1 << number
    # Parts that lie on the same routes act as one.
    log_up = defaultdict[int, float](float)
    for part, its_routes in routes_of.items():
        log_up[its_routes] -= math.log1p(odds_down(part))
    own_down = [-math.expm1(log_up.pop(1 << number, 0)) for number in range(len(routes))]
    # For each set of routes, the chance that shared parts take just those down.
    chances = {0: 1.0}
    for its_routes, log in log_up.items():
        after = defaultdict[int, float](float)
        for dead, chance in chances.items():
            after[dead] += chance * math.exp(log)
            after[dead | its_routes] -= chance * math.expm1(log)
        chances = after
    return math.fsum(
        chance * math.prod(down for number, down in enumerate(own_down) if not dead >> number & 1)
        for dead, chance in chances.items()
    )


def availability(
    network: Network, rates: Rates, target: float, only_below: bool = False, chosen: Collection[str] = ()
) -> Table:
    """The least available first. `target` and the results are percentages."""
    length, demands, parts = network.topology.length, standing_demands(network), Parts(network)
    if length is None:
        raise InputError(
            f"the edges of {shorten(network.name)} have no `length`, so their cuts cannot be counted. "
            "Give them lengths in km, as `import --column length=NAME` does"
        )

    @cache
    def odds_down(part: int) -> float:
        kind, index = parts.identify(part)
        if kind == "link":
            per_year = rates.cuts_per_km * length.item(index) / MICROS_PER_UNIT
        else:
            per_year = rates.failures_per_site if kind == "site" else rates.cuts_per_risk
        return float(per_year * rates.repair_hours / HOURS_PER_YEAR)

    names, meta = site_names(network), MetaColumns((demand.meta for demand in demands), _COLUMNS, chosen)
    downs = [
        unavailability(list(map(parts.of_route, each.routes[:MOST_ROUTES])), odds_down) for each in demands
    ]
    rows = []
    for down, demand in sorted(zip(downs, demands, strict=True), key=lambda pair: -pair[0]):
        percent = max(Decimal(0), 100 - 100 * Decimal(down))
        figures = {
            "routes": len(demand.routes),
            # Rounded down, so that it never seems to meet a target that it misses.
            "availability": percent.quantize(Decimal("1e-6"), ROUND_FLOOR),
            "minutes_down_per_year": Decimal(f"{down * HOURS_PER_YEAR * 60:.2f}"),
            "below_target": percent < Decimal(repr(target)),
        }
        rows.append(described(demand, names) | figures | meta.cells(demand.meta))
    below = [row for row in rows if row["below_target"]]
    summary = f"{len(below):,} of {counted(len(rows), 'demand')} below {target:.12g}%"
    summary += f", at {rates.cuts_per_km:g} cuts per km and year and {rates.repair_hours:g} hours to repair"
    used = {edge for demand in demands for route in demand.routes for edge in route}
    if unmeasured := sum(not length.item(edge) for edge in used):
        summary += f"; {counted(unmeasured, 'link')} in use with a length of 0, and so never cut"
    if many := sum(len(demand.routes) > MOST_ROUTES for demand in demands):
        summary += f"; {counted(many, 'demand')} counted with the first {MOST_ROUTES} routes only"
    facts = rates._asdict() | {"target": target, "below_target": len(below)}
    columns = [*_COLUMNS, *meta.names.values()]
    return Table(network.name, "demands", columns, below if only_below else rows, summary, facts, meta.keys)
