"""The demands that stand on a network, and what each of their routes depends on."""

from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.statuses import statuses_of

Kind = Literal["link", "site", "risk"]


class Standing(NamedTuple):
    """By index, with `bandwidth` in micros. A degraded demand may have fewer than k routes."""

    id: str
    s: int
    ends: tuple[int, ...]
    k: int
    bandwidth: int | None
    routes: list[list[int]]
    meta: Any


def standing_demands(network: Network) -> list[Standing]:
    demands = []
    for each in statuses_of(network.state, list(network.state.roster.standing)):
        (s, *ends), k, bandwidth = each.order.sites, each.order.k, each.order.bandwidth
        demands.append(Standing(each.id, s, tuple(ends), k, bandwidth, each.routes, each.meta))
    return demands


def out_of_service(network: Network) -> set[int]:
    out = network.topology.outages.out
    return set() if out is None else set(np.flatnonzero(out).tolist())


def site_names(network: Network) -> list[str]:
    return [node.name or node.id for node in network.topology.nodes]


def described(demand: Standing, names: list[str]) -> dict[str, Any]:
    return {
        "demand": demand.id,
        "from": names[demand.s],
        "to": " or ".join(names[end] for end in demand.ends),
    }


class Parts:
    """Whatever can fail, under one numbering: the links, then the sites, then the risks."""

    def __init__(self, network: Network) -> None:
        self._topology = topology = network.topology
        self.first_site = topology.edge_count
        self.first_risk = self.first_site + len(topology.node_ids)
        self.of_link = cache(self._of_link)

    def _of_link(self, edge: int) -> tuple[int, ...]:
        sites = (self.first_site + node for node in self._topology.true_ends[edge].tolist())
        return edge, *sites, *(self.first_risk + risk for risk in self._topology.risks.of(edge))

    def of_route(self, route: list[int]) -> set[int]:
        """The failure of any of these takes the route down."""
        return set[int]().union(*map(self.of_link, route))

    def identify(self, part: int) -> tuple[Kind, int]:
        """Its kind, and its index among those."""
        if part < self.first_site:
            return "link", part
        return (
            ("site", part - self.first_site) if part < self.first_risk else ("risk", part - self.first_risk)
        )
