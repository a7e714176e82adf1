"""`import --against LOG`: the update that turns a log's network into a file's."""

import hashlib
from collections import Counter
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from stream_sndp._calls.results import repair_fields
from stream_sndp._engine import Ledgers, Network
from stream_sndp._errors import InputError
from stream_sndp._events import (
    DemandRecord,
    Money,
    Rejection,
    Update,
    encode,
    from_micros,
    parse_event,
    to_micros,
)
from stream_sndp._importers.draft import Draft, Link, Site
from stream_sndp._importers.events import (
    Event,
    check_revision,
    checked,
    edge_entry,
    edge_meta,
    module_entries,
    node_entry,
)
from stream_sndp._importers.geometry.risks import is_from_the_map
from stream_sndp._importers.links import SAME_COURSE
from stream_sndp._importers.matching import check_same_units, match_links
from stream_sndp._importers.names import SiteIndex
from stream_sndp._importers.options import Options
from stream_sndp._logs.edge_meta import EdgeMeta
from stream_sndp._logs.reading import load_events
from stream_sndp._logs.streams import FilePath, file_label
from stream_sndp._wording import counted, some

_SHOWN = 10


class Standing:
    """A network as a log leaves it."""

    def __init__(self, log: FilePath, name: str, options: Options) -> None:
        """`name` is the file's; unless --network gave it, a log's only network will do as well."""
        self._options, self._ledgers = options, Ledgers()
        updates: Counter[str] = Counter()
        names: dict[str, None] = {}
        self._metas = EdgeMeta()
        for source, event in load_events(log):
            if event.network is not None:
                names[event.network] = None
            if options.network in (None, event.network):
                self._metas.observe(event, self._ledgers.apply(event, source))
                updates[str(event.network)] += isinstance(event, Update)
        networks = self._ledgers.networks
        if name not in networks and (options.network or len(networks) != 1):
            choices = f" named {name!r}. --network can be {some(names, 20)}" if names else ""
            raise InputError(f"{file_label(log)} opens no network{choices}")
        self.network: Network = networks.get(name) or next(iter(networks.values()))
        self._update_count = updates[self.network.name]
        self.revision = max(self.network.definition.revision, options.revision or 0)
        self._check_takes_updates()

    @cached_property
    def demands(self) -> dict[str, DemandRecord]:
        records = map(self.network.demand, self.network.demand_ids())
        return {record.id: record for record in records if record}

    def _check_takes_updates(self) -> None:
        network, header = self.network, self.network.definition
        if network.is_closed:
            raise InputError(f"the network {network.name!r} is closed")
        if header.metric or header.policy not in ("guarded", "greedy"):
            raise InputError(
                f"{network.name!r} takes no updates: they need listed edges, and guarded or greedy"
            )
        if self.revision == 1:
            raise InputError(
                f"{network.name!r} has revision 1, which takes no updates. --revision 3 upgrades it"
            )

    def update_to(self, draft: Draft) -> list[Event]:
        """The update, unless nothing changed. The draft then has the network's ids, and all that it keeps."""
        if draft.metric:
            raise InputError("an update lists edges, and this file gives a metric")
        upgrade, notes = self._upgrade(draft.notes), draft.notes
        topology = self.network.topology
        self._match_nodes(draft, notes)
        # Of parallel edges that nothing tells apart, the held ones stay.
        present = sorted(
            np.flatnonzero(~topology.removed).tolist(), key=lambda edge: not topology.is_held[edge]
        )
        edges = {self._as_link(edge): edge for edge in present}
        pairs = match_links(draft.links, list(edges))
        check_same_units(pairs, draft, self._options)
        matched = {link: edges[known] for link, known in pairs.items()}
        added = [link for link in draft.links if link not in matched]
        missing = sorted(set(present) - set(matched.values()))
        held = [edge for edge in missing if topology.is_held[edge]]
        kept = [] if self._options.remove_held else held
        self._settle_lengths(draft, added, kept, notes)
        if added and not self._options.asks_for_capacity and any(edge.is_limited for edge in edges):
            raise InputError(
                f"the network has capacities, and the new edge {added[0].label} would have no limit. Give "
                "--capacity"
            )
        self._name_edges(added, notes)
        changes = [self._change(draft, link, known) for link, known in pairs.items()]
        sites = [site for site in draft.sites.values() if site.id not in topology.node_index]
        lists: dict[str, list[Any]] = {
            "nodes": [node_entry(site, draft.on_earth) for site in sites],
            "edges": [edge_entry(link) for link in added],
            "change": [change for change in changes if len(change) > 1],
            "remove": topology.edge_ids(sorted(set(missing) - set(kept))),
        }
        self._describe(lists, matched, held, notes)
        listed = {str(pairs.get(link, link).id): link.fields for link in draft.links}
        draft.sites = {node.id: Site(node.id, node.name) for node in topology.nodes} | draft.sites
        events = upgrade
        if content := {field: entries for field, entries in lists.items() if entries}:
            # With the count in it, a change that was undone and comes again is not taken for a repeat.
            digest = hashlib.sha256(encode(content, "json")).hexdigest()[:8]
            update = {
                "type": "update",
                "network": self.network.name,
                "id": f"u{self._update_count + 1}-{digest}",
            }
            events.append(checked(update | content))
            check_revision(events, self.revision)
            self._try(events[-1], notes)
        draft.links = [self._as_link(edge) for edge in (*map(topology.edge_index, listed), *kept)]
        for link, fields in zip(draft.links, listed.values(), strict=False):
            link.fields = fields
        return events

    def _upgrade(self, notes: list[str]) -> list[Event]:
        if (before := self.network.definition.revision) == self.revision:
            return []
        upgrade = {"type": "upgrade", "network": self.network.name, "revision": self.revision}
        notes.append(f"The network is upgraded from revision {before} to {self.revision}.")
        self._try(upgrade, notes)
        self.network = self._ledgers.networks[self.network.name]
        return [upgrade]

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
        """From revision 3 on, a link that was removed comes back under its id."""
        topology = self.network.topology
        lost = [self._as_link(edge) for edge in reversed(np.flatnonzero(topology.removed).tolist())]
        lost_ids = {edge.id for edge in lost}
        # A link with an id of its own is the edge with that id, and no other.
        suitors = [link for link in added if link.id is None or link.id in lost_ids]
        back = match_links(suitors, lost, sure=False)
        back = {link: edge for link, edge in back.items() if link.id in (None, edge.id)}
        if back:
            notes.append(
                "Removed earlier, but in the file, so added again: "
                f"{some((link.label for link in back), _SHOWN)}."
            )
        taken = {link.id for link in added}
        defaults = (f"e{number}" for number in count(topology.edge_count))
        reused = []
        for link in added:
            if link in back and self.revision >= 3:
                link.id = back[link].id
                if link.u != back[link].u:
                    link.u, link.v, link.course = (
                        link.v,
                        link.u,
                        None if link.course is None else link.course[::-1],
                    )
            elif link.id is None or topology.find_edge(link.id) is not None:
                names = defaults if link.id is None else (f"{link.id}#{number}" for number in count(2))
                name = next(name for name in names if name not in taken and topology.find_edge(name) is None)
                reused += [f"{link.id} as {name}"] if link.id else []
                taken.add(name)
                link.id = name
        if reused:
            notes.append(
                f"New edges, since their ids were removed or join other nodes: {some(reused, _SHOWN)}."
            )

    def _change(self, draft: Draft, link: Link, known: Link) -> dict[str, Any]:
        topology = self.network.topology
        edge = topology.edge_index(str(known.id))
        change: dict[str, Any] = {"id": known.id}
        if _differs(link.cost, known.cost):
            change["cost"] = link.cost
        if link.owned and not topology.is_held[edge]:
            change["owned"] = True
        if link.length is not None and _differs(link.length, known.length):
            change["length"] = link.length

        def is_restated(risk: str) -> bool:
            """A kind of risk that this import says nothing about stays as it is."""
            if is_from_the_map(risk):
                return self._options.risk_within is not None
            return link.distance is not None if risk.startswith(SAME_COURSE) else draft.has_risk_field

        risks = list(dict.fromkeys([*link.risks, *(risk for risk in known.risks if not is_restated(risk))]))
        if set(risks) != set(known.risks):
            change["risks"] = risks
        if link.distance is not None:
            course = np.empty((0, 2)) if link.course is None else link.course
            course = course if known.u == link.u else course[::-1]
            if not np.array_equal(course, topology.courses.get(edge, np.empty((0, 2)))):
                change["course"] = course.tolist()
        if link.meta is not None and edge_meta(link) != (known.meta or {}):
            change["meta"] = edge_meta(link)
        return change | _capacity_change(draft, link, known)

    def _as_link(self, edge: int) -> Link:
        topology = self.network.topology
        link = Link(*topology.edge_ends(edge), "the log", {}, topology.edge_id(edge))
        link.cost, link.risks = from_micros(topology.list_price.item(edge)), tuple(topology.risks_of(edge))
        link.length = None if topology.length is None else from_micros(topology.length.item(edge))
        if (capacities := topology.capacities).is_limited(edge):
            link.modules = tuple(
                (from_micros(a), from_micros(b)) for a, b in capacities.modules_on_offer(edge)
            )
            link.capacity = from_micros(capacities.base.item(edge))
        link.meta = self._metas.of[self.network.name].get(str(link.id))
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
            "New capacities": [f"{label(edge)} {capacity}" for edge, capacity in changed("capacity")],
            "New modules": [label(edge) for edge, _ in changed("modules")],
            "New meta": [label(edge) for edge, _ in changed("meta")],
            "Now owned": [label(edge) for edge, _ in changed("owned")],
            "Withdrawn candidates": [label(edge) for edge in removed if not topology.is_held[edge]],
            "Held edges LOST": [label(edge) for edge in removed if topology.is_held[edge]],
        }
        notes += [f"{what}: {len(items):,}, {some(items, _SHOWN)}." for what, items in lines.items() if items]
        if not any(lines.values()):
            notes.append("Nothing has changed among the links, so there is no update.")
        if held and not self._options.remove_held:
            notes.append(
                f"KEPT, though not in the file, since bought or owned: {some(map(label, held), _SHOWN)}. "
                "--remove-held gives them up."
            )
        owned = set(topology.owned.tolist())
        if disowned := [label(edge) for link, edge in matched.items() if edge in owned and not link.owned]:
            notes.append(f"Still owned, though the file does not say so: {some(disowned, _SHOWN)}.")

    def would_reject(self, event: Event) -> str | None:
        """Apply an event, and say why it was rejected, if it was."""
        answers = self._ledgers.apply(parse_event(event), "the import")
        return answers[0].message if answers and isinstance(answers[0], Rejection) else None

    def _try(self, update: Event, notes: list[str]) -> None:
        answers = self._ledgers.apply(parse_event(update), "the update")
        if isinstance(answers[0], Rejection):
            raise InputError(f"its {update['type']} would be rejected: {answers[0].message}")
        cost, repairs, rejections = repair_fields(answers)
        if repairs:
            which = some((repair.share.demand for repair in repairs), _SHOWN)
            notes.append(f"It repairs {counted(len(repairs), 'demand')} ({which}), for {cost}.")
        if degraded := [str(rejection.id) for rejection in rejections]:
            notes.append(f"It leaves {counted(len(degraded), 'demand')} DEGRADED: {some(degraded, _SHOWN)}.")


def _differs(one: Money | None, other: Money | None) -> bool:
    return one is not other if one is None or other is None else to_micros(one) != to_micros(other)


def _capacity_change(draft: Draft, link: Link, known: Link) -> dict[str, Any]:
    """Capacities and modules each stay as they are, unless the import read some."""
    change: dict[str, Any] = {}
    if draft.has_module_field and _menu(link) != _menu(known):
        change["modules"] = module_entries(link)
    if not draft.has_capacity_field or not (link.is_limited or known.is_limited):
        return change
    if not link.is_limited and (draft.has_module_field or not known.modules):
        raise InputError(
            f"{link.where}: {link.label} has no capacity, but an edge cannot lose its limit. Fill one in"
        )
    if _differs(link.capacity or 0, known.capacity or 0) or not (known.is_limited or link.modules):
        change["capacity"] = link.capacity or 0
    return change


def _menu(link: Link) -> set[tuple[int, int]]:
    return {(to_micros(capacity), to_micros(cost)) for capacity, cost in link.modules}
