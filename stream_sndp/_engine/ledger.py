"""Routes each event to the state of its network, and turns refusals into rejections."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import msgspec
from msgspec.structs import replace

from stream_sndp._engine.answers import rejection
from stream_sndp._engine.network import Network, Result
from stream_sndp._engine.opening import checked_header, open_network
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.stored import (
    STATE_FORMAT,
    Changes,
    Definition,
    NewerStateError,
    StateError,
    StoredForecast,
    Versioned,
)
from stream_sndp._engine.topology import Topology
from stream_sndp._engine.uploads import Uploads, content_digest
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    Connection,
    Event,
    Forecast,
    NetworkEvent,
    Rejection,
    Request,
    Unreadable,
    batch_requests,
    limits,
)
from stream_sndp._events.oversize import excess, meta_excess, network_excess
from stream_sndp._online import POLICIES
from stream_sndp._wording import shorten

_BYTES_PER_LEDGER = 1_000
_BYTES_PER_DIGEST = 150


class Outcome(NamedTuple):
    """The answers to publish, then the fields to store. A field set to None is deleted."""

    answers: list[Answer]
    changes: Changes


class Ledger:
    """Everything known under one network name, open or not.

    `policy` overrides that of the event that opens the network. `revision` stands in for the newest
    where the event names none.
    """

    def __init__(self, name: str, policy: str | None = None, revision: int | None = None) -> None:
        self.name, self.policy, self.revision = name, policy, revision
        self.network: Network | None = None
        self._uploads = Uploads({})
        self._seen: set[str] = set()

    @classmethod
    def restore(cls, name: str, fields: Mapping[str, bytes]) -> Self:
        """The ledger that the stored changes describe."""
        ledger = cls(name)
        try:
            ledger._uploads = Uploads(fields)
            ledger._seen = {field.removeprefix("seen:") for field in fields if field.startswith("seen:")}
            if "network" in fields or any(field.isdigit() for field in fields):
                ledger.network = _restored_network(name, fields)
        except (msgspec.MsgspecError, KeyError, IndexError, ValueError) as error:
            raise StateError(f"the stored state of the network {name!r} is damaged: {error!r}") from error
        return ledger

    @property
    def size_bytes(self) -> int:
        """An estimate of the memory in use."""
        own_bytes = _BYTES_PER_LEDGER + _BYTES_PER_DIGEST * len(self._seen) + self._uploads.size_bytes
        return own_bytes + (0 if self.network is None else self.network.size_bytes)

    def apply(self, event: Event, source: str) -> Outcome:
        """Answer one event of this network. `source` says where it stood, for rejections."""
        changes: Changes = {}
        if isinstance(event, Unreadable):
            return Outcome([event.rejection(source)], changes)
        try:
            if isinstance(event, Arrival):
                connection = self._open_network().arrive(event, changes)
                return Outcome([] if connection is None else [connection.purchase, connection.share], changes)
            if isinstance(event, Batch):
                return Outcome(self._serve_batch(event, source, changes), changes)
            if isinstance(event, NetworkEvent):
                return Outcome(self._open(event, changes), changes)
            if not isinstance(event, Forecast):
                raise Refusal("invalid_event", "this event needs revision 2 of a policy")
            self._expect(event, changes)
            return Outcome([], changes)
        except Refusal as refusal:
            return Outcome(
                [rejection(refusal, self.name, getattr(event, "id", None), event.meta, source)], {}
            )

    def _open_network(self) -> Network:
        if self.network is None:
            waiting = "; some of its parts have not come" if self._uploads.size_bytes else ""
            raise Refusal("unknown_network", f"no network named {shorten(self.name)} is open{waiting}")
        return self.network

    def _open(self, event: NetworkEvent, changes: Changes) -> list[Answer]:
        if self.network is not None:
            if network_excess(event) is None and content_digest(event) in self._seen:
                return []
            if event.part is None:
                checked_header(event, self.policy, self.revision)
            message = f"a network named {self.name} is open with other content; networks never change"
            raise Refusal("id_conflict", f"{message}, so use a new name")
        whole: NetworkEvent | None = event
        if event.part is not None:
            refuse_excess(network_excess(event))
            whole = self._uploads.whole_with(event)
        if whole is None:
            self._uploads.keep(event, content_digest(event), changes)
            return []
        header = checked_header(whole, self.policy, self.revision)
        self.network, opened, changes["network"] = open_network(whole, header)
        self._accept(event, content_digest(whole), changes)
        return [opened]

    def _expect(self, event: Forecast, changes: Changes) -> None:
        network = self._open_network()
        network.check_forecast(event)
        digest = content_digest(event)
        if digest in self._seen:
            return
        whole = event if event.part is None else self._uploads.whole_with(event)
        if whole is None:
            self._uploads.keep(event, digest, changes)
            return
        whole_digest = digest if whole is event else content_digest(whole)
        if whole_digest not in self._seen:
            network.expect(whole, changes)
        self._accept(event, whole_digest, changes)

    def _accept(self, last_part: NetworkEvent | Forecast, whole_digest: str, changes: Changes) -> None:
        digests = [whole_digest, *self._uploads.finish(last_part, changes)]
        if last_part.part is not None:
            digests.append(content_digest(last_part))
        self._seen.update(digests)
        changes |= {f"seen:{digest}": b"" for digest in digests}

    def _serve_batch(self, batch: Batch, source: str, changes: Changes) -> list[Answer]:
        too_much = excess("the number of arrivals", len(batch.arrivals), limits.MAX_BATCH_ARRIVALS)
        if too_much := too_much or meta_excess(batch.meta, depth=1):
            self._open_network()
            refuse_excess(too_much)
        entries = batch_requests(batch)
        requests = [entry for entry in entries if isinstance(entry, Request)]
        try:
            results: list[Result] = self._open_network().arrive_together(requests, changes)
        except Refusal as refusal:
            results = [refusal] * len(requests)
        remaining, answers = iter(results), list[Answer]()
        rejected_ids: set[str | None] = set()
        for position, entry in enumerate(entries):
            result = entry.rejection(source) if isinstance(entry, Unreadable) else next(remaining)
            if isinstance(result, Refusal):
                result = rejection(result, self.name, entry.id, entry.meta, source)
            if isinstance(result, Connection):
                answers += result.purchase, result.share
            elif isinstance(result, Rejection):
                # Consumers drop repeats by (source, id), so two rejections must not share both.
                is_twin = result.id in rejected_ids
                answers.append(
                    replace(result, source=f"{source}, arrivals[{position}]") if is_twin else result
                )
                rejected_ids.add(result.id)
        return answers


def _restored_network(name: str, fields: Mapping[str, bytes]) -> Network:
    upgrade = "A newer version wrote it; run that version or a later one"
    version = msgspec.msgpack.decode(fields["network"], type=Versioned).format
    if version > STATE_FORMAT:
        raise NewerStateError(
            f"the network {name!r} has state format {version}, beyond {STATE_FORMAT}. {upgrade}"
        )
    definition = msgspec.msgpack.decode(fields["network"], type=Definition)
    header = definition.header
    if header.revision not in POLICIES.get(header.policy, {}):
        raise NewerStateError(
            f"the network {name!r} uses revision {header.revision} of {header.policy}. {upgrade}"
        )
    network = Network(name, header, Topology(definition.topology, header.metric), definition.groundwork)
    steps = (fields[str(seq + 1)] for seq in range(sum(field.isdigit() for field in fields)))
    forecast = (
        msgspec.msgpack.decode(fields["forecast"], type=StoredForecast) if "forecast" in fields else None
    )
    network.restore(steps, forecast)
    return network


class Ledgers:
    """All networks of one log, in memory. `revisions` pins a network's revision by its name."""

    def __init__(self, policy: str | None = None, revisions: Mapping[str, int] | None = None) -> None:
        self._policy, self._revisions = policy, revisions or {}
        self._ledgers: dict[str, Ledger] = {}

    @property
    def networks(self) -> dict[str, Network]:
        """The open networks, in the order of their first events."""
        return {name: each.network for name, each in self._ledgers.items() if each.network is not None}

    def network(self, name: str) -> Network | None:
        return self._ledgers[name].network if name in self._ledgers else None

    def apply(self, event: Event, source: str) -> list[Answer]:
        if isinstance(event, Unreadable):
            return [event.rejection(source)]
        name = event.network
        ledger = self._ledgers.get(name) or Ledger(name, self._policy, self._revisions.get(name))
        outcome = ledger.apply(event, source)
        if outcome.changes:
            self._ledgers[name] = ledger
        return outcome.answers
