"""Takes the events of one network name, and turns refusals into rejections."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import msgspec
from msgspec.structs import replace

from stream_sndp._engine import commands
from stream_sndp._engine.answers import rejection
from stream_sndp._engine.first_desk import Result
from stream_sndp._engine.network import Network
from stream_sndp._engine.opening import checked_header, open_network
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.restoring import restored_network
from stream_sndp._engine.stored import STATE_FORMAT, Changes, StateError, Versioned, pack
from stream_sndp._engine.uploads import InParts, Uploads, content_digest
from stream_sndp._events import (
    CONTRACT,
    Answer,
    Arrival,
    Batch,
    Cancel,
    Close,
    Connection,
    Event,
    Forecast,
    NetworkClosed,
    NetworkEvent,
    Readable,
    Rejection,
    Request,
    Settle,
    Unreadable,
    Update,
    Upgrade,
    batch_requests,
    from_micros,
    limits,
)
from stream_sndp._events.contracts import UPLOAD_MARK, added_edge_field
from stream_sndp._events.oversize import command_excess, excess, meta_excess, network_excess, update_excess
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
        self.is_closed = False
        self._uploads = Uploads({})
        self._seen: set[str] = set()

    @classmethod
    def restore(cls, name: str, fields: Mapping[str, bytes]) -> Self:
        """The ledger that the stored changes describe."""
        ledger = cls(name)
        try:
            ledger._uploads = Uploads(fields)
            ledger._seen = {field.removeprefix("seen:") for field in fields if field.startswith("seen:")}
            ledger.network = restored_network(name, fields)
            if "closed" in fields:
                ledger.is_closed, ledger._seen = (
                    True,
                    set(msgspec.msgpack.decode(fields["closed"], type=list[str])),
                )
        except (msgspec.MsgspecError, KeyError, IndexError, ValueError) as error:
            raise StateError(f"the stored state of the network {name!r} is damaged: {error!r}") from error
        return ledger

    @property
    def size_bytes(self) -> int:
        """An estimate of the memory in use."""
        own_bytes = _BYTES_PER_LEDGER + _BYTES_PER_DIGEST * len(self._seen) + self._uploads.size_bytes
        return own_bytes + (0 if self.network is None else self.network.size_bytes)

    @property
    def upload_bytes(self) -> int:
        return self._uploads.size_bytes

    def apply(self, event: Event, source: str, contract: int = CONTRACT) -> Outcome:
        """Answer one event of this network. `source` says where it stood, for rejections.

        With `contract` 1, an event that was decoded under it is answered as the first release did.
        """
        changes: Changes = {}
        if isinstance(event, Unreadable):
            return Outcome([event.rejection(source)], changes)
        try:
            if isinstance(event, Arrival):
                connection = self._open_network().desk.arrive(event, changes)
                return Outcome([] if connection is None else [connection.purchase, connection.share], changes)
            return Outcome(self._answer(event, source, contract, changes), changes)
        except Refusal as refusal:
            return Outcome(
                [rejection(refusal, self.name, getattr(event, "id", None), event.meta, source)], {}
            )

    def preview(self, event: Event) -> list[Answer]:
        """The answers that an event would get now. It runs on a copy, so nothing changes."""
        other = Ledger(self.name, self.policy, self.revision)
        other.network, other.is_closed, other._seen = (
            self.network and self.network.copy(),
            self.is_closed,
            set(self._seen),
        )
        return other.apply(event, "preview").answers

    def _answer(self, event: Readable, source: str, contract: int, changes: Changes) -> list[Answer]:
        match event:
            case Batch():
                return self._serve_batch(event, source, contract, changes)
            case NetworkEvent():
                return self._open(event, contract, changes)
            case Forecast():
                self._expect(event, changes)
            case Update():
                return self._update(event, source, changes)
            case Cancel():
                return commands.cancel(self._open_network(), event, changes)
            case Settle():
                return self._settle(event, changes)
            case Upgrade():
                return self._open_network().upgrade(event, changes)
            case Close() if not self.is_closed:
                return self._close(event, changes)
        return []

    def _open_network(self) -> Network:
        if self.is_closed:
            raise Refusal(
                "unknown_network",
                f"the network {shorten(self.name)} has been closed, and its name stays taken",
            )
        if self.network is None:
            waiting = "; some of its parts have not come" if self._uploads.size_bytes else ""
            raise Refusal("unknown_network", f"no network named {shorten(self.name)} is open{waiting}")
        return self.network

    def _open(self, event: NetworkEvent, contract: int, changes: Changes) -> list[Answer]:
        if self.network is not None or self.is_closed:
            self._open_again(event, contract, changes)
            return []
        whole: NetworkEvent | None = event
        if event.part is not None:
            refuse_excess(network_excess(event))
            whole = self._uploads.whole_with(event)
        if whole is None:
            self._uploads.keep(event, content_digest(event), changes)
            return []
        header = checked_header(whole, self.policy, self.revision, contract)
        self.network, opened, changes["network"] = open_network(whole, header)
        self._accept(event, content_digest(whole), changes, is_opening=True)
        return [opened]

    def _open_again(self, event: NetworkEvent, contract: int, changes: Changes) -> None:
        """Refuse all but a repeat. A file that gave a network of contract 1 gives lengths and risks now."""
        is_in_limits = network_excess(event) is None
        if is_in_limits and content_digest(event) in self._seen:
            return
        network = self._open_network()
        if is_in_limits and contract > 1 and network.was_opened_without_ground:
            if event.part is None:
                if content_digest(event, as_first_contract=True) in self._seen:
                    return
            elif (event.upload or "").startswith(UPLOAD_MARK) or added_edge_field(event):
                # The longer edges make other parts, so only the whole can be compared.
                if (whole := self._uploads.whole_with(event)) is None:
                    self._uploads.keep(event, content_digest(event), changes)
                    return
                if (digest := content_digest(whole, as_first_contract=True)) in self._seen:
                    self._accept(event, digest, changes)
                    return
        if event.part is None:
            checked_header(event, self.policy, self.revision, contract)
        way = (
            "networks never change, so use"
            if network.definition.revision == 1
            else "send an `update`, or use"
        )
        raise Refusal(
            "id_conflict", f"a network named {self.name} is open with other content; {way} a new name"
        )

    def _update(self, event: Update, source: str, changes: Changes) -> list[Answer]:
        too_much = update_excess(event)
        digest = "" if too_much else content_digest(event)
        if digest in self._seen:
            return []
        network = self._open_network()
        commands.desk_for(network, event)
        if event.part is None:
            result = commands.update(network, event, source, changes)
            self._accept(event, digest, changes)
            return result
        refuse_excess(too_much)
        if (whole := self._uploads.whole_with(event)) is None:
            self._uploads.keep(event, digest, changes)
            return []
        result = (
            []
            if (digest := content_digest(whole)) in self._seen
            else commands.update(network, whole, source, changes)
        )
        self._accept(event, digest, changes)
        return result

    def _settle(self, event: Settle, changes: Changes) -> list[Answer]:
        if (digest := content_digest(event)) in self._seen:
            return []
        result = commands.settle(self._open_network(), event, changes)
        self._remember([digest], changes)
        return result

    def _close(self, event: Close, changes: Changes) -> list[Answer]:
        network = self._open_network()
        commands.desk_for(network, event)
        refuse_excess(command_excess(event))
        changes |= dict.fromkeys(map(str, range(1, network.seq + 1)))
        changes |= dict.fromkeys(f"log:{number}" for number in range(len(network.book.packed_records)))
        changes |= dict.fromkeys(f"seen:{digest}" for digest in sorted(self._seen))
        self._uploads.forget_all(changes)
        changes |= {
            "forecast": None,
            "network": pack(Versioned(STATE_FORMAT)),
            "closed": pack(sorted(self._seen)),
        }
        self.network, self.is_closed, network.is_closed = None, True, True
        return [NetworkClosed(network=self.name, total=from_micros(network.total_micros), meta=event.meta)]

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

    def _accept(
        self, last_part: InParts, whole_digest: str, changes: Changes, is_opening: bool = False
    ) -> None:
        digests = [whole_digest, *self._uploads.finish(last_part, changes, is_opening)]
        if last_part.part is not None:
            digests.append(content_digest(last_part))
        self._remember(digests, changes)

    def _remember(self, digests: list[str], changes: Changes) -> None:
        self._seen.update(digests)
        changes |= {f"seen:{digest}": b"" for digest in digests}

    def _serve_batch(self, batch: Batch, source: str, contract: int, changes: Changes) -> list[Answer]:
        too_much = excess("the number of arrivals", len(batch.arrivals), limits.MAX_BATCH_ARRIVALS)
        if too_much := too_much or meta_excess(batch.meta, depth=1):
            self._open_network()
            refuse_excess(too_much)
        entries = batch_requests(batch, contract)
        requests = [entry for entry in entries if isinstance(entry, Request)]
        try:
            results: list[Result] = self._open_network().desk.arrive_together(requests, changes)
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
