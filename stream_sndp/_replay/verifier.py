"""Checks each answer against the log, with none of the state or the kernels that made it."""

from typing import Any, TypeVar

from msgspec.structs import asdict, replace

from stream_sndp._events import (
    Answer,
    Arrival,
    Avoid,
    Batch,
    Cancel,
    Close,
    CostShare,
    DemandCancelled,
    Event,
    Modify,
    NetworkClosed,
    NetworkEvent,
    NetworkOpened,
    NetworkUpdated,
    Purchase,
    Rejection,
    Request,
    Settle,
    Settled,
    Statement,
    Unreadable,
    Update,
    Upgrade,
    batch_requests,
    to_micros,
)
from stream_sndp._events.parsing import echoed_id
from stream_sndp._replay.account import Account
from stream_sndp._replay.bills import check_settlement
from stream_sndp._replay.errors import ReplayError, require, require_amount
from stream_sndp._replay.ground import CompleteGround, Ground
from stream_sndp._replay.needs import Need, Routes, bound_in_micros
from stream_sndp._replay.pending import Pending
from stream_sndp._replay.repairs import check_repairs
from stream_sndp._replay.serving import UNSERVED, check_served, check_unserved

_Large = TypeVar("_Large", NetworkEvent, Update)


class Verifier:
    """Follows all events and answers under one network name, in order."""

    def __init__(self) -> None:
        self._account: Account | None = None
        self._parts: dict[tuple[object, ...], dict[int, Any]] = {}
        self._done: set[tuple[type, str | None]] = set()
        self._answers = Pending()

    def check(self, event: Event, answers: list[Answer], contract: int) -> None:
        self._answers = Pending(answers)
        require(all(each.network in (event.network, None) for each in answers), "it names another network")
        if isinstance(event, Arrival):
            self._check_request(event, set())
        elif isinstance(event, Batch):
            self._check_batch(event, contract)
        elif isinstance(event, Modify) and answers:
            self._check_modify(event)
        elif answers and isinstance(answers[0], Rejection):
            self._check_refusal(event, self._answers.take(Rejection))
        elif not answers:
            self._check_silence(event)
        elif isinstance(event, NetworkEvent):
            self._check_opening(self._whole(event), self._answers.take(NetworkOpened))
        elif isinstance(event, Upgrade):
            self._check_upgrade(event, self._answers.take(NetworkUpdated))
        elif isinstance(event, Update | Cancel | Settle | Close):
            self._check_change(event)
        if self._answers:
            raise ReplayError(f"nothing asked for its {self._answers[0].__struct_config__.tag}")

    def _open_account(self) -> Account:
        if self._account is None:
            raise ReplayError("the network is not open")
        return self._account

    def _check_refusal(self, event: Event | Request, rejection: Rejection) -> None:
        if rejection.code == "unknown_network":
            require(self._account is None, "the network is open")
        elif rejection.code == "unknown_demand" and isinstance(event, Cancel):
            require(event.id not in self._open_account().accepted, "the demand was accepted")
        elif rejection.code == "unknown_demand" and isinstance(event, Request | Modify):
            require(not self._all_stand(event), "every demand that it names stands")

    def _all_stand(self, event: Request | Modify) -> bool:
        named = [*(event.diverse_from or ()), *([event.demand] if isinstance(event, Modify) else [])]
        return all(name in self._open_account().standing for name in named)

    def _check_silence(self, event: Event) -> None:
        """Only a part, a forecast or a repeat has no answer."""
        if isinstance(event, NetworkEvent | Update) and event.part is not None:
            self._parts.setdefault(_upload_key(event), {})[event.part] = event
        elif isinstance(event, NetworkEvent | Update | Modify | Cancel | Settle | Close):
            require((type(event), getattr(event, "id", None)) in self._done, "it has no answer")
        elif isinstance(event, Upgrade):
            require(event.revision <= self._open_account().revision, "it has no answer")

    def _whole(self, event: _Large) -> _Large:
        if event.part is None:
            return event
        parts = self._parts.pop(_upload_key(event), {}) | {event.part: event}
        require(len(parts) == event.parts, "it took effect before all its parts had come")
        fields: dict[str, Any] = {}
        for _, part in sorted(parts.items()):
            for name, value in asdict(part).items():
                if isinstance(value, list) and name != "meta":
                    fields.setdefault(name, []).extend(value)
                elif isinstance(value, Avoid) and name in fields:
                    so_far = asdict(fields[name])
                    fields[name] = Avoid(**{kind: so_far[kind] + ids for kind, ids in asdict(value).items()})
                elif value is not None:
                    fields[name] = value
        return replace(event, **fields)

    def _check_opening(self, event: NetworkEvent, opened: NetworkOpened) -> None:
        require((NetworkEvent, None) not in self._done, "the network was opened before")
        self._done.add((NetworkEvent, None))
        ground = CompleteGround(event) if event.metric else Ground(event)
        self._account = Account(ground, opened.policy, opened.revision)
        self._check_size(opened)

    def _check_size(self, answer: NetworkOpened | NetworkUpdated) -> None:
        ground = self._open_account().ground
        nodes, edges = len(ground.nodes), ground.edge_count
        require((answer.nodes, answer.edges) == (nodes, edges), f"there are {nodes} nodes and {edges} edges")

    def _check_batch(self, batch: Batch, contract: int) -> None:
        match list(self._answers):
            case [Rejection(id=None, code="limit_exceeded" | "unknown_network")]:
                self._check_refusal(batch, self._answers.take(Rejection))
                return
        entries = batch_requests(batch, contract)
        unreadable = {entry.message for entry in entries if isinstance(entry, Unreadable)}
        for entry in entries:
            if isinstance(entry, Unreadable):
                self._answers.take(Rejection)
            else:
                self._check_request(entry, unreadable)

    def _check_request(self, request: Request, unreadable: set[str]) -> None:
        """`unreadable` are the messages that belong to other entries of its batch."""
        rejection, need = self._answers.rejection_of(echoed_id(request.id)), Need.of(request)
        if rejection and rejection.message not in unreadable:
            self._check_refusal(request, self._answers.take(Rejection))
            if rejection.code in UNSERVED:
                max_cost = bound_in_micros(request.max_cost)
                check_unserved(self._open_account(), request.id, need, rejection, max_cost)
        elif request.id not in (account := self._open_account()).accepted:
            is_complete = request.bandwidth is not None or not account.ground.limited
            require(is_complete, "it must be refused for lack of a `bandwidth`")
            self._check_acceptance(request, request.id, need, None)

    def _check_modify(self, event: Modify) -> None:
        if rejection := self._answers.rejection_of(echoed_id(event.id)):
            self._check_refusal(event, self._answers.take(Rejection))
            if rejection.code not in UNSERVED:
                return
        account = self._open_account()
        require(event.demand in account.standing, "no such demand stands")
        demand = account.standing[event.demand]
        need = demand.need.changed_by(event)
        if rejection:
            check_unserved(account, demand.id, need, rejection, bound_in_micros(event.max_cost))
        else:
            self._take_effect(event, 3)
            self._check_acceptance(event, demand.id, need, demand.routes if need != demand.need else None)

    def _check_acceptance(
        self, event: Request | Modify, demand_id: str, need: Need, survivors: Routes | None
    ) -> None:
        purchase, share = self._answers.take(Purchase), self._answers.take(CostShare)
        require(self._all_stand(event), "`diverse_from` names a demand that does not stand")
        cause = event.id if isinstance(event, Modify) else None
        check_served(self._open_account(), demand_id, need, purchase, share, cause, survivors)
        max_cost = bound_in_micros(event.max_cost)
        require(max_cost is None or to_micros(purchase.cost) <= max_cost, "the cost is above `max_cost`")

    def _check_upgrade(self, event: Upgrade, updated: NetworkUpdated) -> None:
        account = self._open_account()
        require(account.revision < event.revision, f"the network has revision {account.revision} already")
        require(updated.revision == event.revision, f"the revision should be {event.revision}")
        name = f"revision-{event.revision}" if event.revision > 2 else None
        require(updated.id == name, f"the id should be {name}")
        self._check_size(updated)
        account.revision = event.revision

    def _take_effect(self, event: Update | Modify | Cancel | Settle | Close, since_revision: int) -> Account:
        account, key = self._open_account(), (type(event), getattr(event, "id", None))
        require(
            account.revision >= since_revision, f"a network of revision {account.revision} must refuse it"
        )
        require(key not in self._done, "an event with its id took effect before")
        self._done.add(key)
        return account

    def _check_change(self, event: Update | Cancel | Settle | Close) -> None:
        account = self._take_effect(event, 2)
        if isinstance(event, Update):
            event, updated = self._whole(event), self._answers.take(NetworkUpdated)
            require(updated.id == event.id, "the answer names another update")
            account.ground.apply(event)
            self._check_size(updated)
            check_repairs(account, event, updated, self._answers)
        elif isinstance(event, Cancel):
            cancelled = self._answers.take(DemandCancelled)
            require(cancelled.id == event.id and event.id in account.standing, "no such demand stands")
            idle = sorted(account.cancel(event.id))
            require(sorted(cancelled.idle) == idle, f"`idle` should be {idle}")
        elif isinstance(event, Settle):
            statements = [self._answers.take(Statement) for _ in range(len(self._answers) - 1)]
            settled = self._answers.take(Settled)
            require(settled.id == event.id, "the answer names another settlement")
            check_settlement(account, event.term, statements, settled)
        else:
            require_amount("the total", self._answers.take(NetworkClosed).total, account.total_micros)
            self._account = None


def _upload_key(event: NetworkEvent | Update) -> tuple[object, ...]:
    return type(event), getattr(event, "id", None), event.upload, event.parts
