"""The checks on serving a demand, or failing to: in an arrival, a repair or a `modify`."""

from stream_sndp._events import BoughtModules, CostShare, Purchase, Rejection, to_micros
from stream_sndp._replay.account import Account
from stream_sndp._replay.errors import require, require_amount
from stream_sndp._replay.ground import Ground
from stream_sndp._replay.needs import Need, Routes, edges_of
from stream_sndp._replay.offers import Offer

UNSERVED = "infeasible", "undecided", "over_budget"


def check_served(
    account: Account,
    demand_id: str,
    need: Need,
    purchase: Purchase,
    share: CostShare,
    cause: str | None = None,
    survivors: Routes | None = None,
) -> None:
    """`survivors` are the routes that it must keep unless that costs more."""
    ground = account.ground
    account.seq += 1
    for answer in purchase, share:
        require((answer.demand, answer.seq) == (demand_id, account.seq), f"expected seq {account.seq}")
        require(answer.cause == cause, f"the cause is {answer.cause}, and should be {cause}")
    is_pair = (share.s, share.k) == (need.s, need.k) and share.t in need.ends
    require(is_pair, "the share names another pair")
    with account.offer(demand_id, need) as offer:
        if account.revision > 1 and (purchase.edges or purchase.modules):
            offer.check_least("`least_cost`", share.least_cost, offer.price_now, share.unproven)
        if survivors and not purchase.dearer_by_guard:
            _check_kept(offer, survivors, share)
        spent = _buy_edges(ground, purchase, need.k)
        spent += sum(_buy_modules(ground, each) for each in purchase.modules or ())
        account.total_micros += spent
        require_amount("the cost", purchase.cost, spent)
        require_amount("the share", share.amount, spent)
        require_amount("the total", purchase.total, account.total_micros)
        fault = offer.fault(share.routes)
        require(not fault, fault or "")
    account.serve(demand_id, need, share.routes)
    for edge in edges_of(share.routes) if need.bandwidth else ():
        check_room(account, edge)
    if account.revision > 1:
        require(to_micros(share.least_cost or 0) <= spent, "`least_cost` is above the amount")
        _check_survey(ground, need, share)
    if account.revision > 2:
        if account.policy == "greedy":
            require(to_micros(share.least_cost or 0) == spent, "`greedy` pays more than `least_cost`")
        working = None if (count := account.working(share.routes)) == need.k else count
        require(share.working == working, f"`working` should be {'absent' if working is None else working}")


def check_unserved(
    account: Account, demand_id: str, need: Need, rejection: Rejection, max_cost: int | None
) -> None:
    with account.offer(demand_id, need) as offer:
        if rejection.code == "infeasible":
            require(need.sites <= account.ground.nodes, "the network lacks s or t")
            offer.check_impossible(rejection)
        elif rejection.code == "undecided":
            require(not need.is_plain, "a plain demand is undecided")
        elif rejection.code == "over_budget":
            least = to_micros(rejection.least_cost or 0)
            require(max_cost is not None and least > max_cost, "`least_cost` is not above `max_cost`")
            offer.check_least("`least_cost`", rejection.least_cost, offer.price_now)


def check_room(account: Account, edge_id: str) -> None:
    link = account.ground.link(edge_id)
    has_room = not link.has_limit or account.load[edge_id] <= link.capacity + link.added_capacity
    require(has_room, f"the load of edge {edge_id} is above its capacity")


def _check_kept(offer: Offer, survivors: Routes, share: CostShare) -> None:
    if not all(route in share.routes for route in survivors):
        price = offer.price_keeping(survivors)
        is_dearer = price is None or price > to_micros(share.least_cost or 0)
        require(is_dearer, "a route is given up, though keeping it costs no more")


def _buy_edges(ground: Ground, purchase: Purchase, k: int) -> int:
    spent = 0
    for edge in purchase.edges:
        link = ground.link(edge.id)
        require(not link.is_held, f"edge {edge.id} is bought though it is held")
        require((edge.u, edge.v) == (link.u, link.v), f"edge {edge.id} has other ends")
        require(1 <= edge.round <= k, f"the round of edge {edge.id} is not in 1..k")
        require_amount(f"the cost of edge {edge.id}", edge.cost, link.cost, link.slack)
        link.is_held, link.paid = True, to_micros(edge.cost)
        spent += link.paid
    return spent


def _buy_modules(ground: Ground, bought: BoughtModules) -> int:
    link, capacity, cost = ground.link(bought.edge), to_micros(bought.capacity), to_micros(bought.cost)
    require(link.is_held, f"modules are bought for edge {link.id}, which is not held")
    require((capacity, cost) in link.menu, f"edge {link.id} offers no such module")
    require(bought.count > 0, f"the count of modules for edge {link.id} is not above 0")
    link.added_capacity += capacity * bought.count
    link.paid_for_modules += cost * bought.count
    return cost * bought.count


def _check_survey(ground: Ground, need: Need, share: CostShare) -> None:
    paths = [list(map(ground.link, route)) for route in share.routes]
    measured = [] if paths[0][0].length is None else paths
    require(len(share.lengths or ()) == len(measured), f"there should be {len(measured)} `lengths`")
    for length, path in zip(share.lengths or (), measured, strict=True):
        micros, slack = sum(link.length or 0 for link in path), sum(link.slack for link in path)
        require_amount("the length of a route", length, micros, slack)
    for field, shared in zip(("shared_nodes", "shared_risks"), need.in_common(paths), strict=True):
        listed = getattr(share, field) or ()
        require(sorted(listed) == sorted(shared), f"`{field}` should be {sorted(shared)}")
    stops = None if len(need.ends) == 1 else [need.nodes_on(path)[-1] for path in paths]
    require(share.ends == stops, f"`ends` should be {stops}")
    require(not stops or share.t == stops[0], "`t` is not the first route's end")
