"""`import --against LOG`: the update that turns a log's network into a file's."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from stream_sndp._engine import Ledgers, Network
from stream_sndp._errors import InputError
from stream_sndp._events import Rejection, Update, encode, from_micros, parse_event, to_micros
from stream_sndp._importers.draft import Draft, Link, Site
from stream_sndp._importers.events import Event, checked, edge_entry, node_entry
from stream_sndp._importers.geometry.risks import is_from_the_map
from stream_sndp._importers.links import SAME_COURSE
from stream_sndp._importers.names import SiteIndex
from stream_sndp._importers.options import Options
from stream_sndp._logs.reading import load_events
from stream_sndp._logs.results import repair_fields
from stream_sndp._logs.streams import FilePath, file_label
from stream_sndp._wording import counted, some

_SHOWN = 10


class Standing:
    """A network as a log leaves it."""

    def __init__(self, log: FilePath, name: str, options: Options) -> None:
        """`name` is the file's; unless --network gave it, a log's only network will do as well."""
        self._options, self._ledgers = options, Ledgers()
        self._updates: Counter[str] = Counter()
        names: dict[str, None] = {}
        for source, event in load_events(log):
            if event.network is not None:
                names[event.network] = None
            if options.network in (None, event.network):
                self._ledgers.apply(event, source)
                self._updates[str(event.network)] += isinstance(event, Update)
        networks = self._ledgers.networks
        if name not in networks and (options.network or len(networks) != 1):
            choices = f" named {name!r}. --network can be {some(names, 20)}" if names else ""
            raise InputError(f"{file_label(log)} opens no network{choices}")
        self.network: Network = networks.get(name) or next(iter(networks.values()))
        self._check_takes_updates()

    def _check_takes_updates(self) -> None:
        network, header = self.network, self.network.definition
        if network.is_closed:
            raise InputError(f"the network {network.name!r} is closed")
        if header.metric or header.policy not in ("guarded", "greedy"):
            raise InputError(
                f"{network.name!r} takes no updates: they need listed edges, and guarded or greedy"
            )
        if header.revision == 1:
            upgrade = json.dumps(
                {"type": "upgrade", "network": network.name, "revision": 2}, ensure_ascii=False
            )
            raise InputError(
                f"{network.name!r} has revision 1, which takes no updates. First send it {upgrade}"
            )

    def update_to(self, draft: Draft, notes: list[str]) -> list[Event]:
        """The update, unless nothing changed. The draft then has the network's ids, and all that it keeps."""
        topology = self.network.topology
        if draft.metric:
            raise InputError("an update lists edges, and this file gives a metric")
        self._match_nodes(draft, notes)
        matched = self._match_edges(draft.links)
        added = [link for link in draft.links if link not in matched]
        missing = sorted(set(np.flatnonzero(~topology.removed).tolist()) - set(matched.values()))
        held = [edge for edge in missing if topology.is_held[edge]]
        kept = [] if self._options.remove_held else held
        self._settle_lengths(draft, added, kept, notes)
        self._name_edges(added, notes)
        changes = [self._change(draft, link, edge) for link, edge in matched.items()]
        sites = [site for site in draft.sites.values() if site.id not in topology.node_index]
        lists: dict[str, list[Any]] = {
            "nodes": [node_entry(site, draft.on_earth) for site in sites],
            "edges": [edge_entry(link) for link in added],
            "change": [change for change in changes if len(change) > 1],
            "remove": topology.edge_ids(sorted(set(missing) - set(kept))),
        }
        self._describe(lists, matched, held, notes)
        for link, edge in matched.items():
            link.id = topology.edge_id(edge)
        draft.links += [self._as_link(edge) for edge in kept]
        draft.sites = {node.id: Site(node.id, node.name) for node in topology.nodes} | draft.sites
        content = {field: entries for field, entries in lists.items() if entries}
        if not content:
            return []
        # With the count in it, a change that was undone and comes again is not taken for a repeat.
        digest = hashlib.sha256(encode(content, "json")).hexdigest()[:8]
        update_id = f"u{self._updates[self.network.name] + 1}-{digest}"
        update = checked({"type": "update", "network": self.network.name, "id": update_id} | content)
        self._try(update, notes)
        for link in draft.links:
            link.risks = tuple(topology.risks_of(topology.edge_index(str(link.id))))
        return [update]

    def _match_nodes(self, draft: Draft, notes: list[str]) -> None:
        topology = self.network.topology
        index = SiteIndex(Site(node.id, node.name) for node in topology.nodes if node.id not in draft.sites)
        renamed = {
            key: found[0]
            for key in draft.sites
            if key not in topology.node_index and len(found := index.find(key)) == 1
        }
        if renamed and self._options.alike != "keep":
            draft.rename_sites(renamed)
            pairs = some(f"{new!r} for {old!r}" for old, new in renamed.items())
            notes.append(f"The log's spelling stays: {pairs}. --alike keep makes new nodes of them.")
        if topology.node_index.keys().isdisjoint(draft.sites):
            raise InputError(
                f"it has no node in common with the network {self.network.name!r} ({some(topology.node_ids)})"
            )

    def _match_edges(self, links: Sequence[Link]) -> dict[Link, int]:
        """By id and ends, else by ends. Parallel edges go to links of their price, and held ones stay."""
        topology = self.network.topology
        matched: dict[Link, int] = {}
        for link in links:
            edge = None if link.id is None else topology.find_edge(link.id)
            if (
                edge is not None
                and not topology.removed[edge]
                and set(topology.edge_ends(edge)) == {link.u, link.v}
            ):
                matched[link] = edge
        taken = set(matched.values())
        free = [edge for edge in np.flatnonzero(~topology.removed).tolist() if edge not in taken]
        between: dict[frozenset[str], list[int]] = defaultdict(list)
        for edge in free:
            between[frozenset(topology.edge_ends(edge))].append(edge)
        rivals: dict[frozenset[str], list[Link]] = defaultdict(list)
        for link in links:
            if link not in matched:
                rivals[frozenset((link.u, link.v))].append(link)
        for ends, listed in rivals.items():
            edges = between[ends]
            if len(edges) > len(listed):
                edges.sort(key=lambda edge: not topology.is_held[edge])
            for link in listed:
                same = (edge for edge in edges if topology.list_price[edge] == to_micros(link.cost))
                if (edge := next(same, None)) is not None:
                    matched[link] = edge
                    edges.remove(edge)
            matched |= zip((link for link in listed if link not in matched), edges, strict=False)
        return {link: matched[link] for link in links if link in matched}

    def _settle_lengths(self, draft: Draft, added: list[Link], kept: list[int], notes: list[str]) -> None:
        """Afterwards every edge must have a length, or none."""
        topology = self.network.topology
        has_lengths = any(link.length is not None for link in draft.links)
        if topology.length is not None and added and not has_lengths:
            raise InputError(
                f"the network has lengths, so the new edge {added[0].label} ({added[0].where}) needs one. "
                "--column length=NAME says where they are"
            )
        if topology.length is None and has_lengths and kept:
            notes.append("The file's lengths are not used, since it has none for the held edges that stay.")
            for link in draft.links:
                link.length = None

    def _name_edges(self, added: list[Link], notes: list[str]) -> None:
        topology = self.network.topology
        taken = {link.id for link in added}
        defaults = (f"e{number}" for number in count(topology.edge_count))
        reused = []
        for link in added:
            if link.id is None or topology.find_edge(link.id) is not None:
                names = defaults if link.id is None else (f"{link.id}#{number}" for number in count(2))
                name = next(name for name in names if name not in taken and topology.find_edge(name) is None)
                reused += [f"{link.id} as {name}"] if link.id else []
                taken.add(name)
                link.id = name
        if reused:
            notes.append(
                f"New edges, since their ids were removed or join other nodes: {some(reused, _SHOWN)}."
            )
        lost = {frozenset(topology.edge_ends(edge)) for edge in np.flatnonzero(topology.removed).tolist()}
        if back := [link.label for link in added if frozenset((link.u, link.v)) in lost]:
            notes.append(f"Removed earlier, but in the file, so added again: {some(back, _SHOWN)}.")

    def _change(self, draft: Draft, link: Link, edge: int) -> dict[str, Any]:
        topology = self.network.topology
        change: dict[str, Any] = {"id": topology.edge_id(edge)}
        if to_micros(link.cost) != topology.list_price[edge]:
            change["cost"] = link.cost
        if link.owned and not topology.is_held[edge]:
            change["owned"] = True
        if link.length is not None and (
            topology.length is None or to_micros(link.length) != topology.length[edge]
        ):
            change["length"] = link.length

        def is_restated(risk: str) -> bool:
            """A kind of risk that this import says nothing about stays as it is."""
            if is_from_the_map(risk):
                return self._options.risk_within is not None
            return link.distance is not None if risk.startswith(SAME_COURSE) else draft.has_risk_field

        before = topology.risks_of(edge)
        risks = list(dict.fromkeys([*link.risks, *(risk for risk in before if not is_restated(risk))]))
        if set(risks) != set(before):
            change["risks"] = risks
        if link.distance is not None:
            course = np.empty((0, 2)) if link.course is None else link.course
            course = course if topology.edge_ends(edge)[0] == link.u else course[::-1]
            if not np.array_equal(course, topology.courses.get(edge, np.empty((0, 2)))):
                change["course"] = course.tolist()
        return change

    def _as_link(self, edge: int) -> Link:
        topology = self.network.topology
        length = None if topology.length is None else from_micros(topology.length.item(edge))
        link = Link(*topology.edge_ends(edge), "the log", {}, topology.edge_id(edge), length=length)
        link.risks = tuple(topology.risks_of(edge))
        return link

    def _describe(
        self, lists: dict[str, list[Any]], matched: dict[Link, int], held: list[int], notes: list[str]
    ) -> None:
        topology = self.network.topology

        def label(edge: int) -> str:
            return f"{topology.edge_id(edge)} ({' - '.join(topology.edge_ends(edge))})"

        def changed(field: str) -> list[tuple[int, Any]]:
            return [
                (topology.edge_index(each["id"]), each[field]) for each in lists["change"] if field in each
            ]

        removed = [topology.edge_index(edge) for edge in lists["remove"]]
        lines = {
            "New nodes": [node["id"] for node in lists["nodes"]],
            "New edges": [
                f"{edge['id']} ({edge['u']} - {edge['v']}) for {edge['cost']}" for edge in lists["edges"]
            ],
            "New prices": [
                f"{label(edge)} from {from_micros(topology.list_price.item(edge))} to {cost}"
                for edge, cost in changed("cost")
            ],
            "New lengths": [f"{label(edge)} {length}" for edge, length in changed("length")],
            "New risks": [f"{label(edge)} [{some(risks)}]" for edge, risks in changed("risks")],
            "New courses": [label(edge) for edge, _ in changed("course")],
            "Now owned": [label(edge) for edge, _ in changed("owned")],
            "Withdrawn candidates": [label(edge) for edge in removed if not topology.is_held[edge]],
            "Held edges LOST for good": [label(edge) for edge in removed if topology.is_held[edge]],
        }
        notes += [f"{what}: {len(items):,}, {some(items, _SHOWN)}." for what, items in lines.items() if items]
        if not any(lines.values()):
            notes.append("Nothing has changed, so there is no update.")
        if held and not self._options.remove_held:
            notes.append(
                f"KEPT, though not in the file, since bought or owned: {some(map(label, held), _SHOWN)}. "
                "--remove-held gives them up for good."
            )
        owned = set(topology.owned.tolist())
        if disowned := [label(edge) for link, edge in matched.items() if edge in owned and not link.owned]:
            notes.append(f"Still owned, though the file does not say so: {some(disowned, _SHOWN)}.")

    def _try(self, update: Event, notes: list[str]) -> None:
        answers = self._ledgers.apply(parse_event(update), "the update")
        if isinstance(answers[0], Rejection):
            raise InputError(f"its update would be rejected: {answers[0].message}")
        cost, repairs, rejections = repair_fields(answers)
        if repairs:
            which = some((repair.share.demand for repair in repairs), _SHOWN)
            notes.append(f"It repairs {counted(len(repairs), 'demand')} ({which}), for {cost}.")
        if degraded := [str(rejection.id) for rejection in rejections]:
            notes.append(f"It leaves {counted(len(degraded), 'demand')} DEGRADED: {some(degraded, _SHOWN)}.")
