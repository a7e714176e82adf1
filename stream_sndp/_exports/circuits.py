"""One row for each route: whose it is, where it runs and whether it works."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from stream_sndp._engine import Network
from stream_sndp._events import from_micros
from stream_sndp._exports.meta import MetaColumns
from stream_sndp._exports.standing import described, out_of_service, site_names, standing_demands
from stream_sndp._exports.tables import Row, Table
from stream_sndp._wording import counted

_FIRST_COLUMNS = ["demand", "route", "from", "to", "state", "bandwidth", "length"]
_LAST_COLUMNS = ["sites", "links"]


def circuits(network: Network, edge_meta: Mapping[str, Any], chosen: Collection[str] = ()) -> Table:
    """Each route that a degraded demand lacks has a row too, so that no customer is missing."""
    topology, demands = network.topology, standing_demands(network)
    names, down, length = site_names(network), out_of_service(network), topology.length
    ours = [*_FIRST_COLUMNS, *_LAST_COLUMNS]
    of_orders = MetaColumns((demand.meta for demand in demands), ours, chosen)
    of_links = MetaColumns(edge_meta.values(), [*ours, *of_orders.names.values()], chosen, "link.")
    rows: list[Row] = []
    for demand in demands:
        bandwidth = None if demand.bandwidth is None else from_micros(demand.bandwidth)
        for number, route in enumerate(demand.routes + [[]] * (demand.k - len(demand.routes)), 1):
            sites, links = [demand.s] if route else [], topology.edge_ids(route)
            for u, v in topology.true_ends[route].tolist():
                sites.append(u + v - sites[-1])
            row = described(demand, names) | ({"to": names[sites[-1]]} if route else {})
            row |= {
                "route": number,
                "state": "missing" if not route else "working" if down.isdisjoint(route) else "down",
                "bandwidth": bandwidth,
                "length": None if length is None or not route else from_micros(sum(length[route].tolist())),
            }
            along = [of_links.cells(edge_meta.get(link)) for link in links] if of_links.names else []
            row |= of_orders.cells(demand.meta)
            row |= {name: _distinct(cells[name] for cells in along) for name in of_links.names.values()}
            rows.append(row | {"sites": [names[site] for site in sites], "links": links})
    states = [row["state"] for row in rows]
    troubles = "".join(
        f", {states.count(state):,} {state}" for state in ("down", "missing") if state in states
    )
    summary = f"{counted(len(rows), 'route')} of {counted(len(demands), 'demand')}{troubles}"
    columns = [*_FIRST_COLUMNS, *of_orders.names.values(), *of_links.names.values(), *_LAST_COLUMNS]
    return Table(
        network.name, "circuits", columns, rows, summary, meta_keys=[*of_orders.keys, *of_links.keys]
    )


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list({repr(value): value for value in values if value is not None}.values())
