"""Whom each single failure would hit, as an update that reports it `down` would: nobody is moved."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._events import from_micros
from stream_sndp._exports.meta import MetaColumns
from stream_sndp._exports.standing import (
    Parts,
    Standing,
    described,
    out_of_service,
    site_names,
    standing_demands,
)
from stream_sndp._exports.tables import Row, Table
from stream_sndp._wording import counted

_FAILURE = ["rank", "kind", "id", "name"]
_COUNTS = ["cut_off", "cut_off_bandwidth", "impaired", "impaired_bandwidth", "ending_here"]
_VICTIM = ["effect", "demand", "from", "to", "bandwidth"]


class _Harm(NamedTuple):
    """The demands that would lose every working route, and those that would lose some."""

    part: int
    cut_off: list[Standing]
    impaired: list[Standing]

    def size(self) -> tuple[int, int, int, int]:
        return len(self.cut_off), _bandwidth(self.cut_off), len(self.impaired), _bandwidth(self.impaired)


def failures(
    network: Network, top: int | None = None, by_demand: bool = False, chosen: Collection[str] = ()
) -> Table:
    """The held links and their sites and risks, the worst first. `by_demand` gives a row to each one hit."""
    topology, demands, parts = network.topology, standing_demands(network), Parts(network)
    names, harms = site_names(network), _harms(network, demands, parts)
    has_bandwidths = any(demand.bandwidth is not None for demand in demands)
    meta = MetaColumns((demand.meta for demand in demands), [*_FAILURE, *_VICTIM], chosen)

    def named(rank: int, harm: _Harm) -> Row:
        kind, index = parts.identify(harm.part)
        if kind == "link":
            id, name = topology.edge_id(index), " - ".join(names[end] for end in topology.true_ends[index])
        else:
            id, name = (
                (topology.node_ids[index], names[index]) if kind == "site" else [topology.risk_ids[index]] * 2
            )
        return {"rank": rank, "kind": kind, "id": id, "name": name}

    def counts(harm: _Harm) -> Row:
        kind, site = parts.identify(harm.part)
        cut_off, cut_off_bandwidth, impaired, impaired_bandwidth = harm.size()
        ending = (each.s == site or each.ends == (site,) for each in harm.cut_off)
        return {
            "cut_off": cut_off,
            "cut_off_bandwidth": from_micros(cut_off_bandwidth) if has_bandwidths else None,
            "impaired": impaired,
            "impaired_bandwidth": from_micros(impaired_bandwidth) if has_bandwidths else None,
            "ending_here": sum(ending) if kind == "site" else None,
        }

    def victim(demand: Standing) -> Row:
        bandwidth = None if demand.bandwidth is None else from_micros(demand.bandwidth)
        return described(demand, names) | {"bandwidth": bandwidth} | meta.cells(demand.meta)

    ranked = [(named(rank, harm), harm) for rank, harm in enumerate(harms[:top], 1)]
    if by_demand:
        victims = {demand.id: victim(demand) for demand in demands}
        columns = [*_FAILURE, *_VICTIM, *meta.names.values()]
        rows = [
            failure | {"effect": effect} | victims[demand.id]
            for failure, harm in ranked
            for effect, hit in (("cut_off", harm.cut_off), ("impaired", harm.impaired))
            for demand in hit
        ]
    else:
        columns, rows = [*_FAILURE, *_COUNTS], [failure | counts(harm) for failure, harm in ranked]
    fatal = sum(bool(harm.cut_off) for harm in harms)
    summary = f"{fatal:,} of {counted(len(harms), 'single failure')} would cut off a demand"
    summary += f"; these are the worst {top:,}" if len(ranked) < len(harms) else ""
    return Table(network.name, "failures", columns, rows, summary, meta_keys=meta.keys)


def _harms(network: Network, demands: list[Standing], parts: Parts) -> list[_Harm]:
    """In time proportional to the length of all routes."""
    down = out_of_service(network)
    cut_off, impaired = defaultdict[int, list[Standing]](list), defaultdict[int, list[Standing]](list)
    for demand in demands:
        if working := [parts.of_route(route) for route in demand.routes if down.isdisjoint(route)]:
            under_all = set.intersection(*working)
            for part in under_all:
                cut_off[part].append(demand)
            for part in set.union(*working) - under_all:
                impaired[part].append(demand)
    every_part = sorted(parts.of_route(np.flatnonzero(network.topology.is_held).tolist()))
    return sorted(
        (_Harm(part, cut_off[part], impaired[part]) for part in every_part), key=_Harm.size, reverse=True
    )


def _bandwidth(demands: list[Standing]) -> int:
    return sum([demand.bandwidth or 0 for demand in demands])
