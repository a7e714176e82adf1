"""Checks each answer against the log, with none of the state or the kernels that made it."""

from collections import deque
from typing import Any, TypeVar

from msgspec.structs import asdict, replace

from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    Cancel,
    Close,
    CostShare,
    DemandCancelled,
    Event,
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
from stream_sndp._replay.account import Account, Standing
from stream_sndp._replay.bills import check_settlement
from stream_sndp._replay.errors import ReplayError, require, require_amount
from stream_sndp._replay.ground import CompleteGround, Ground
from stream_sndp._replay.needs import Need, bound_in_micros

_Kind = TypeVar("_Kind", bound=Answer)
_Large = TypeVar("_Large", NetworkEvent, Update)


class Verifier:
    """Follows all events and answers under one network name, in order."""

    def __init__(self) -> None:
        self._account: Account | None = None
        self._parts: dict[tuple[object, ...], dict[int, Any]] = {}
        self._done: set[tuple[type, str | None]] = set()
        self._answers: deque[Answer] = deque()

    def check(self, event: Event, answers: list[Answer], contract: int) -> None:
        self._answers = deque(answers)
        require(all(each.network in (event.network, None) for each in answers), "it names another network")
        if isinstance(event, Arrival):
            self._check_request(event, set())
        elif isinstance(event, Batch):
            self._check_batch(event, contract)
        elif answers and isinstance(answers[0], Rejection):
            self._check_refusal(event, self._take(Rejection))
        elif not answers:
            self._check_silence(event)
        elif isinstance(event, NetworkEvent):
            self._check_opening(self._whole(event), self._take(NetworkOpened))
        elif isinstance(event, Upgrade):
            self._check_upgrade(event, self._take(NetworkUpdated))
        elif isinstance(event, Update | Cancel | Settle | Close):
            self._check_change(event)
        if self._answers:
            raise ReplayError(f"nothing asked for its {self._answers[0].__struct_config__.tag}")

    def _take(self, kind: type[_Kind]) -> _Kind:
        answer = self._answers.popleft() if self._answers else None
        if not isinstance(answer, kind):
            raise ReplayError(f"a {kind.__struct_config__.tag} is missing")
        return answer

    def _open_account(self) -> Account:
        if self._account is None:
            raise ReplayError("the network is not open")
        return self._account

    def _check_refusal(self, event: Event | Request, rejection: Rejection) -> None:
        if rejection.code == "unknown_network":
            require(self._account is None, "the network is open")
        elif rejection.code == "unknown_demand" and isinstance(event, Cancel):
            require(event.id not in self._open_account().accepted, "the demand was accepted")

    def _check_silence(self, event: Event) -> None:
        """Only a part, a forecast or a repeat has no answer."""
        if isinstance(event, NetworkEvent | Update) and event.part is not None:
            self._parts.setdefault(_upload_key(event), {})[event.part] = event
        elif isinstance(event, NetworkEvent | Update | Cancel | Settle | Close):
            require((type(event), getattr(event, "id", None)) in self._done, "it has no answer")
        elif isinstance(event, Upgrade):
            require(event.revision == self._open_account().revision, "it has no answer")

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
                elif value is not None:
                    fields[name] = value
        return replace(event, **fields)

    def _check_opening(self, event: NetworkEvent, opened: NetworkOpened) -> None:
        require((NetworkEvent, None) not in self._done, "the network was opened before")
        self._done.add((NetworkEvent, None))
        self._account = Account(CompleteGround(event) if event.metric else Ground(event), opened.revision)
        self._check_size(opened)

    def _check_size(self, answer: NetworkOpened | NetworkUpdated) -> None:
        ground = self._open_account().ground
        nodes, edges = len(ground.nodes), ground.edge_count
        require((answer.nodes, answer.edges) == (nodes, edges), f"there are {nodes} nodes and {edges} edges")

    def _check_batch(self, batch: Batch, contract: int) -> None:
        match list(self._answers):
            case [Rejection(id=None, code="limit_exceeded" | "unknown_network")]:
                self._check_refusal(batch, self._take(Rejection))
                return
        entries = batch_requests(batch, contract)
        unreadable = {entry.message for entry in entries if isinstance(entry, Unreadable)}
        for entry in entries:
            if isinstance(entry, Unreadable):
                self._take(Rejection)
            else:
                self._check_request(entry, unreadable)

    def _check_request(self, request: Request, unreadable: set[str]) -> None:
        """`unreadable` are the messages that belong to other entries of its batch."""
        first, need = self._answers[0] if self._answers else None, Need.of(request)
        if (
            isinstance(first, Rejection)
            and first.id == echoed_id(request.id)
            and first.message not in unreadable
        ):
            self._check_refusal(request, self._take(Rejection))
            if first.code in ("infeasible", "undecided", "over_budget"):
                self._open_account().check_unserved(need, first, bound_in_micros(request.max_cost))
        elif request.id not in (account := self._open_account()).accepted:
            purchase, share = self._take(Purchase), self._take(CostShare)
            account.check_served(request.id, need, purchase, share, None)
            max_cost = bound_in_micros(request.max_cost)
            require(max_cost is None or to_micros(purchase.cost) <= max_cost, "the cost is above `max_cost`")
            account.accept(request.id, need, share.routes)

    def _check_upgrade(self, event: Upgrade, updated: NetworkUpdated) -> None:
        account = self._open_account()
        require(account.revision < event.revision, f"the network has revision {account.revision} already")
        require(updated.revision == event.revision, f"the revision should be {event.revision}")
        self._check_size(updated)
        account.revision = event.revision

    def _check_change(self, event: Update | Cancel | Settle | Close) -> None:
        account, key = self._open_account(), (type(event), getattr(event, "id", None))
        require(account.revision > 1, "a network of revision 1 must refuse it")
        require(key not in self._done, "an event with its id took effect before")
        self._done.add(key)
        if isinstance(event, Update):
            self._check_update(account, self._whole(event))
        elif isinstance(event, Cancel):
            cancelled = self._take(DemandCancelled)
            require(cancelled.id == event.id and event.id in account.standing, "no such demand stands")
            idle = sorted(account.cancel(event.id))
            require(sorted(cancelled.idle) == idle, f"`idle` should be {idle}")
        elif isinstance(event, Settle):
            statements = [self._take(Statement) for _ in range(len(self._answers) - 1)]
            settled = self._take(Settled)
            require(settled.id == event.id, "the answer names another settlement")
            check_settlement(account, statements, settled)
        else:
            require_amount("the total", self._take(NetworkClosed).total, account.total_micros)
            self._account = None

    def _check_update(self, account: Account, event: Update) -> None:
        updated = self._take(NetworkUpdated)
        require(updated.id == event.id, "the answer names another update")
        account.ground.apply(event)
        self._check_size(updated)
        # A demand that stays degraded gets no answer, and the update's counted work may have run out
        # before its turn. It had not, for the first to be tried and for any before a repair.
        passed_over: list[Standing] = []
        is_first = True
        for demand in sorted(_suspects(account, event) | account.degraded, key=lambda each: each.first_seq):
            fault = demand.need.fault(account.ground, demand.routes)
            match self._answers[0] if self._answers else None:
                case Purchase(demand=demand.id):
                    require(fault, f"{demand.id} is repaired, though its routes still serve it")
                    purchase, share = self._take(Purchase), self._take(CostShare)
                    account.check_served(demand.id, demand.need, purchase, share, event.id)
                    account.set_routes(demand, share.routes)
                    while passed_over:
                        _check_still_degraded(account, passed_over.pop())
                case Rejection(id=demand.id) if demand.routes:
                    self._check_degrading(account, demand, fault, event.id)
                case _ if demand.routes:
                    require(not fault, f"{demand.id} is neither repaired nor degraded, though {fault}")
                    continue
                case _ if is_first:
                    _check_still_degraded(account, demand)
                case _:
                    passed_over.append(demand)
            is_first = False

    def _check_degrading(self, account: Account, demand: Standing, fault: str | None, cause: str) -> None:
        rejection = self._take(Rejection)
        require(rejection.cause == cause, f"the cause is {rejection.cause}, and should be {cause}")
        if rejection.code != "limit_exceeded":
            require(fault, f"{demand.id} is degraded, though its routes still serve it")
            require(rejection.code in ("infeasible", "undecided"), f"a repair cannot be {rejection.code}")
        account.check_unserved(demand.need, rejection, None)
        account.set_routes(demand, [])


def _suspects(account: Account, event: Update) -> set[Standing]:
    """Whose routes an update may break. A change anywhere can make an unavoidable risk avoidable."""
    changed = [each.id for each in event.change or () if each.length is not None or each.risks is not None]
    suspects = {
        demand for edge in (*changed, *(event.remove or ())) for demand in account.users.get(edge, ())
    }
    if event.edges or any(each.risks is not None for each in event.change or ()):
        suspects.update(each for each in account.standing.values() if each.need.terms.except_unavoidable)
    return suspects


def _check_still_degraded(account: Account, demand: Standing) -> None:
    s, t, k, terms = demand.need
    if not (terms.node_diverse or terms.risk_diverse or terms.max_length is not None):
        paths = account.ground.path_count(s, t, k, terms.avoided.hit)
        require(paths < k, f"{demand.id} stays degraded, though it can be served")


def _upload_key(event: NetworkEvent | Update) -> tuple[object, ...]:
    return type(event), getattr(event, "id", None), event.upload, event.parts
