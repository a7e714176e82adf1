"""Takes the events of one network name, and turns refusals into rejections."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from typing import Self, TypeVar, cast

import msgspec
from msgspec import Struct

from stream_sndp._engine import commands
from stream_sndp._engine.answers import rejection
from stream_sndp._engine.batches import serve_batch
from stream_sndp._engine.book import Past
from stream_sndp._engine.digests import Seen
from stream_sndp._engine.network import Network
from stream_sndp._engine.opening import checked_header, open_network
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.reopening import is_same_opening, may_be_part_of_opening
from stream_sndp._engine.restoring import Snapshots, restored_network, stored_digests
from stream_sndp._engine.resuming import Resuming
from stream_sndp._engine.statuses import changed_records
from stream_sndp._engine.stored import Changes, StateError, StoredDigests, Versioned, pack
from stream_sndp._engine.upgrading import upgrade
from stream_sndp._engine.uploads import InParts, Uploads, content_digest
from stream_sndp._events import (
    CONTRACT,
    Answer,
    Arrival,
    Batch,
    Cancel,
    Checkpoint,
    Close,
    DemandRecord,
    Event,
    Forecast,
    Modify,
    NetworkClosed,
    NetworkEvent,
    Readable,
    Settle,
    Unreadable,
    Update,
    Upgrade,
    from_micros,
)
from stream_sndp._events.oversize import command_excess, network_excess, update_excess
from stream_sndp._wording import shorten

_BYTES_PER_LEDGER = 1_000
_BYTES_PER_DIGEST = 150
_Command = TypeVar("_Command", Settle, Modify)


class Outcome(Struct):
    """The answers to publish, then the fields to store. A field set to None is deleted.

    `demands` has the records that the event changed, if the ledger tracks them.
    """

    answers: list[Answer]
    changes: Changes
    demands: Sequence[DemandRecord] = ()


class Ledger:
    """Everything known under one network name, open or not.

    `policy` overrides that of the event that opens the network. `revision` stands in for the newest
    where the event names none. Unless it `keeps_past`, its history is only written. Unless it `is_stored`,
    nobody restores it from its changes, and it writes no snapshots.
    """

    tracks_demands = False

    def __init__(
        self,
        name: str,
        policy: str | None = None,
        revision: int | None = None,
        keeps_past: bool = True,
        is_stored: bool = True,
    ) -> None:
        self.name, self.policy, self.revision = name, policy, revision
        self.network: Network | None = None
        self.is_closed, self._is_stored = False, is_stored
        self._uploads, self._seen, self._snapshots = Uploads({}), Seen(), Snapshots()
        self._resuming, self.past = Resuming({}), Past(keeps=keeps_past)

    @classmethod
    def restore(
        cls,
        name: str,
        fields: Mapping[str, bytes],
        read_past: Callable[[str], bytes] | None = None,
        keeps_past: bool = True,
    ) -> Self:
        """The ledger that the stored changes describe. `read_past` fetches a `past:` field that they lack."""
        ledger = cls(name)
        ledger._load(fields, Past(fields, read_past, keeps_past))
        return ledger

    def _load(self, fields: Mapping[str, bytes], past: Past) -> None:
        """Whole or not at all."""
        try:
            uploads, digests = Uploads(fields), stored_digests(fields)
            network, snapshots = restored_network(self.name, fields, digests, past)
            recent = [field.removeprefix("seen:") for field in fields if field.startswith("seen:")]
            if "closed" in fields:
                recent += msgspec.msgpack.decode(fields["closed"], type=list[str])
        except (msgspec.MsgspecError, KeyError, IndexError, ValueError) as error:
            raise StateError(
                f"the stored state of the network {self.name!r} is damaged: {error!r}"
            ) from error
        self.network, self.is_closed, self.past = network, "closed" in fields, past
        self._uploads, self._snapshots, self._resuming = uploads, snapshots, Resuming(fields)
        self._seen = Seen(recent, [each.events for each in digests])

    @property
    def size_bytes(self) -> int:
        """An estimate of the memory in use."""
        seen_bytes = _BYTES_PER_DIGEST * len(self._seen.recent) + self._seen.older.size_bytes
        network_bytes = 0 if self.network is None else self.network.size_bytes
        return _BYTES_PER_LEDGER + seen_bytes + self.upload_bytes + network_bytes

    @property
    def upload_bytes(self) -> int:
        return self._uploads.size_bytes + self._resuming.size_bytes

    def apply(self, event: Event, source: str, contract: int = CONTRACT) -> Outcome:
        """Answer one event of this network. `source` says where it stood, for rejections.

        An event that was decoded under an earlier `contract` is answered as that contract's release did.
        """
        changes: Changes = {}
        if isinstance(event, Unreadable):
            return Outcome([event.rejection(source)], changes)
        if self.tracks_demands and self.network is not None:
            self.network.state.roster.changed = {}
        try:
            if isinstance(event, Arrival):
                connection = self._open_network().desk.arrive(event, changes)
                answers: list[Answer] = [] if connection is None else [connection.purchase, connection.share]
            else:
                answers = self._answer(event, source, contract, changes)
        except Refusal as refusal:
            return Outcome(
                [rejection(refusal, self.name, getattr(event, "id", None), event.meta, source)], {}
            )
        if not changes or (network := self.network) is None:
            return Outcome(answers, changes)
        if self._is_stored and network.stored.format > 2:
            self._snapshots.write_if_due(network, self._seen, changes)
        changed = network.state.roster.changed
        return Outcome(answers, changes, changed_records(network.state, changed, answers) if changed else ())

    def copy(self) -> "Ledger":
        """For trying events out. It has no unfinished uploads."""
        other = Ledger(self.name, self.policy, self.revision, is_stored=False)
        other.network, other.is_closed = self.network and self.network.copy(), self.is_closed
        other._seen = Seen(self._seen.recent, [cast(bytes, self._seen.older.rows)])
        return other

    def preview(self, event: Event) -> list[Answer]:
        """The answers that an event would get now. Nothing changes."""
        return self.copy().apply(event, "preview").answers

    def _answer(self, event: Readable, source: str, contract: int, changes: Changes) -> list[Answer]:
        match event:
            case Batch():
                return serve_batch(self._open_network, event, source, contract, changes)
            case NetworkEvent():
                return self._open(event, contract, changes)
            case Forecast():
                self._expect(event, changes)
            case Update():
                return self._update(event, source, changes)
            case Cancel():
                return commands.cancel(self._open_network(), event, changes)
            case Settle():
                return self._once(commands.settle, event, changes)
            case Modify():
                return self._once(commands.modify, event, changes)
            case Upgrade():
                return upgrade(self._open_network(), event, contract, changes)
            case Checkpoint():
                self._resume(event, changes)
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
        self.network, opened, changes["network"] = open_network(whole, header, self.past)
        self._resuming.forget(changes)
        self._accept(event, content_digest(whole), changes, is_opening=True)
        return [opened]

    def _open_again(self, event: NetworkEvent, contract: int, changes: Changes) -> None:
        """Refuse all but a repeat."""
        is_in_limits = network_excess(event) is None
        if is_in_limits and content_digest(event) in self._seen:
            return
        network = self._open_network()
        if (
            is_in_limits
            and event.part is None
            and is_same_opening(event, network.stored, self._seen, contract)
        ):
            return
        if (
            is_in_limits
            and event.part is not None
            and may_be_part_of_opening(event, network.stored, contract)
        ):
            if (whole := self._uploads.whole_with(event)) is None:
                self._uploads.keep(event, content_digest(event), changes)
                return
            if is_same_opening(whole, network.stored, self._seen, contract):
                self._accept(event, content_digest(whole, as_first_contract=contract < 3), changes)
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

    def _resume(self, event: Checkpoint, changes: Changes) -> None:
        if event.digest in self._seen or self.is_closed:
            return
        if self.network is not None:
            raise Refusal(
                "id_conflict", f"a network named {self.name} is open with other content; use a new name"
            )
        resuming, uploads = copy(self._resuming), self._uploads
        if (fields := resuming.take(event, changes)) is None:
            self._resuming = resuming
            return
        try:
            self._load(fields, Past(fields, self.past.read, self.past.keeps))
        except StateError as error:
            raise invalid(f"`data`: {error}") from None
        uploads.forget_all(forgotten := Changes())
        changes |= {field: None for field in forgotten if field not in fields}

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

    def _once(
        self, command: Callable[[Network, _Command, Changes], list[Answer]], event: _Command, changes: Changes
    ) -> list[Answer]:
        if (digest := content_digest(event)) in self._seen:
            return []
        result = command(self._open_network(), event, changes)
        self._seen.add([digest], changes)
        return result

    def _close(self, event: Close, changes: Changes) -> list[Answer]:
        network, seen = self._open_network(), self._seen
        commands.desk_for(network, event)
        refuse_excess(command_excess(event))
        changes |= dict.fromkeys((*network.book.packed_steps.fields(), *network.book.packed_records.fields()))
        changes |= dict.fromkeys(f"seen:{digest}" for digest in sorted(seen.recent))
        self._uploads.forget_all(changes)
        changes |= {
            "forecast": None,
            "network": pack(Versioned(network.stored.format)),
            "closed": pack(sorted(seen.recent)),
        }
        if network.stored.format > 2:
            changes |= dict.fromkeys(f"digests:{number}" for number in range(self._snapshots.digest_fields))
            changes["snapshot"] = None
            if seen.older:
                changes["digests:0"] = pack(StoredDigests(bytes(seen.older.rows)))
        self.network, self.is_closed, network.is_closed, self.past = None, True, True, Past()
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
        self._seen.add(digests, changes)
