"""The checks on an update and the repairs that follow it."""

from stream_sndp._events import CostShare, NetworkUpdated, Purchase, Rejection, Update
from stream_sndp._replay.account import Account, Standing
from stream_sndp._replay.errors import require
from stream_sndp._replay.offers import Offer
from stream_sndp._replay.pending import Pending
from stream_sndp._replay.serving import check_room, check_served, check_unserved

# An update's counted work cannot run out on so few demands times edges, where each is served by a flow.
_SURELY_AFFORDABLE = 20_000
# Nor, on so few edges, where it takes a search.
_TINY_EDGE_COUNT = 30


def check_repairs(account: Account, event: Update, updated: NetworkUpdated, answers: Pending) -> None:
    """The ground is as the update left it."""
    suspects, degraded = _suspects(account, event), set(account.degraded)
    if account.revision < 3:
        _check_one_turn(account, _in_order(suspects | degraded), event.id, answers)
        return
    for change in event.change or ():
        if account.ground.find(change.id) and account.ground.link(change.id).is_held:
            check_room(account, change.id)
    lost = {*(event.remove or ()), *(event.release or ())}
    for demand in account.users_of(lost):
        account.set_routes(demand, [route for route in demand.routes if lost.isdisjoint(route)])
    repaired = [each for each in _in_order(suspects - degraded) if _judge(account, each, event.id, answers)]
    _check_second_turn(account, _in_order(degraded), repaired, event.id, answers)
    _check_counts(account, updated)


def _in_order(demands: set[Standing]) -> list[Standing]:
    return sorted(demands, key=lambda each: each.first_seq)


def _suspects(account: Account, event: Update) -> set[Standing]:
    """Whose routes an update may break. A change anywhere can make an unavoidable risk avoidable."""
    changed = [each.id for each in event.change or () if each.length is not None or each.risks is not None]
    suspects = account.users_of([*changed, *(event.remove or ()), *(event.release or ())])
    suspects.update(*(account.askers.get(each.id, ()) for each in list(suspects)))
    if event.edges or any(each.risks is not None for each in event.change or ()):
        suspects.update(each for each in account.standing.values() if each.need.terms.except_unavoidable)
    return suspects


def _check_one_turn(account: Account, demands: list[Standing], cause: str, answers: Pending) -> None:
    """Revision 2. A demand that stays degraded gets no answer, and the update's counted work may have run
    out before its turn. It had not, for the first to be tried and for any before a repair.
    """
    passed_over: list[Standing] = []
    is_first = True
    for demand in demands:
        is_repaired = answers.has_purchase_for(demand.id)
        while is_repaired and passed_over:
            _check_still_degraded(account, passed_over.pop())
        if demand not in account.degraded:
            is_first &= not _judge(account, demand, cause, answers)
            continue
        if is_repaired:
            _check_repair(account, demand, cause, answers)
        elif is_first:
            _check_still_degraded(account, demand)
        else:
            passed_over.append(demand)
        is_first = False


def _check_second_turn(
    account: Account, demands: list[Standing], broken: list[Standing], cause: str, answers: Pending
) -> None:
    """A demand had its turn if a later one is repaired, or if the work cannot have run out."""
    repaired, edge_count = answers.purchasers(), account.ground.edge_count
    is_affordable = (len(demands) + len(broken)) * edge_count <= _SURELY_AFFORDABLE and (
        edge_count <= _TINY_EDGE_COUNT or all(each.need.is_flow for each in (*broken, *demands))
    )
    ids = [each.id for each in demands]
    is_rotated = account.may_resume and bool(repaired) and repaired[0] in ids
    start = ids.index(repaired[0]) if is_rotated else 0
    for demand in demands[start:] + demands[:start]:
        if answers.has_purchase_for(demand.id):
            _check_repair(account, demand, cause, answers)
        elif answers or (is_affordable and not is_rotated):
            _check_still_degraded(account, demand)
    account.may_resume = not is_affordable


def _judge(account: Account, demand: Standing, cause: str, answers: Pending) -> bool:
    """Whether the update broke a demand that was served. If so, it must be repaired or degraded."""
    asked_for = account.tied(demand.id, demand.need, both_ways=False)
    fault = Offer(account.ground, demand.need, asked_for).fault(demand.routes)
    if answers.has_purchase_for(demand.id):
        require(fault, f"{demand.id} is repaired, though its routes still serve it")
        _check_repair(account, demand, cause, answers)
    elif answers.rejection_of(demand.id):
        _check_degrading(account, demand, fault, answers.take(Rejection), cause)
    else:
        require(not fault, f"{demand.id} is neither repaired nor degraded, though {fault}")
        return False
    return True


def _check_repair(account: Account, demand: Standing, cause: str, answers: Pending) -> None:
    purchase, share = answers.take(Purchase), answers.take(CostShare)
    survivors = demand.routes if account.revision > 2 else None
    check_served(account, demand.id, demand.need, purchase, share, cause, survivors)


def _check_degrading(
    account: Account, demand: Standing, fault: str | None, rejection: Rejection, cause: str
) -> None:
    require(rejection.cause == cause, f"the cause is {rejection.cause}, and should be {cause}")
    if rejection.code != "limit_exceeded":
        require(fault, f"{demand.id} is degraded, though its routes still serve it")
        require(rejection.code in ("infeasible", "undecided"), f"a repair cannot be {rejection.code}")
    check_unserved(account, demand.id, demand.need, rejection, None)
    if account.revision < 3:
        account.set_routes(demand, [])
    require((rejection.routes or []) == demand.routes, f"{demand.id} should keep the routes {demand.routes}")
    account.degraded.add(demand)


def _check_still_degraded(account: Account, demand: Standing) -> None:
    with account.offer(demand.id, demand.need) as offer:
        require(not offer.surely_has_routes(), f"{demand.id} stays degraded, though it can be served")


def _check_counts(account: Account, updated: NetworkUpdated) -> None:
    down = account.ground.out_of_service()
    require(updated.down == len(down), f"`down` is {updated.down}, and should be {len(down)}")
    touched = account.degraded | account.users_of(down)
    working = [(account.working(each.routes), each.need.k) for each in touched]
    impaired, cut_off = sum(0 < count < k for count, k in working), sum(not count for count, _ in working)
    require(updated.impaired == impaired, f"`impaired` is {updated.impaired}, and should be {impaired}")
    require(updated.cut_off == cut_off, f"`cut_off` is {updated.cut_off}, and should be {cut_off}")
