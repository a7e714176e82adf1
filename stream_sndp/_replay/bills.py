"""The checks on a settlement: of the spend so far, or of one period."""

from collections.abc import Hashable
from fractions import Fraction

from stream_sndp._events import Settled, Statement, to_micros
from stream_sndp._replay.account import Account, Standing
from stream_sndp._replay.errors import require, require_amount
from stream_sndp._replay.ground import Link, Parts
from stream_sndp._replay.needs import Need, edges_of
from stream_sndp._replay.offers import Offer


def check_settlement(
    account: Account, term: int | None, statements: list[Statement], settled: Settled
) -> None:
    if term is None:
        require(not account.has_had_bandwidth, "a network with bandwidth must refuse it without `term`")
    else:
        require(account.revision > 2, f"a network of revision {account.revision} must refuse `term`")
    billed = [each for each in account.standing.values() if term or each not in account.degraded]
    require(
        [(each.settlement, each.demand) for each in statements] == [(settled.id, each.id) for each in billed],
        f"the statements are not those of the {'standing' if term else 'served'} demands, in order",
    )
    for statement in statements:
        require(statement.term == term, f"the statement of {statement.demand} has another `term`")
        require(
            0 <= statement.due <= statement.alone, f"{statement.demand} owes more than it would pay alone"
        )
    if term is None:
        _check_spend(account, billed, statements, settled)
    else:
        _check_period(account, term, billed, statements, settled)
    rest = to_micros(settled.total) - sum(to_micros(each.due) for each in statements)
    require(rest >= 0, "the dues sum to more than the total")
    require_amount("`unallocated`", settled.unallocated, rest)


def _check_spend(
    account: Account, served: list[Standing], statements: list[Statement], settled: Settled
) -> None:
    equals: dict[tuple[Need, Hashable], list[Statement]] = {}
    for demand, statement in zip(served, statements, strict=True):
        need = demand.need
        if isinstance(need.t, str) and need.t < need.s:
            need = need._replace(s=need.t, t=need.s)
        is_tied = need.terms.ties or account.askers.get(demand.id)
        equals.setdefault((need, demand.id if is_tied else None), []).append(statement)
    for (need, tied_id), group in equals.items():
        first, dues = group[0], [to_micros(each.due) for each in group]
        offer = Offer(account.ground, need)
        offer.check_least(f"`alone` of {first.demand}", first.alone, _price_paid, tied_id is not None)
        require(
            max(dues) - min(dues) <= 1 and all(each.alone == first.alone for each in group),
            f"{first.demand} and an equal demand have different statements",
        )
    owed = sum(to_micros(each.due) for each in statements)
    caps = sum(to_micros(each.alone) for each in statements)
    require(owed == min(account.total_micros, caps), "the dues sum to neither the spend nor all `alone`")
    require_amount("the total", settled.total, account.total_micros)


def _price_paid(link: Link) -> int:
    return (0 if link.is_held else link.cost) if link.paid is None else link.paid


def _check_period(
    account: Account, term: int, standing: list[Standing], statements: list[Statement], settled: Settled
) -> None:
    """The contract leaves rounding open, so an amount may be off by a micro for each edge in it."""
    ground, held = account.ground, account.ground.held_links()
    require_amount("the total", settled.total, sum(link.charge for link in held) // term, _slack(held))
    cheapest: dict[tuple[Need, Parts], tuple[int | None, bool]] = {}
    for demand, statement in zip(standing, statements, strict=True):
        links, tied = list(map(ground.link, edges_of(demand.routes))), account.tied(demand.id, demand.need)
        offer, slack, alone = Offer(ground, demand.need, tied), _slack(links), to_micros(statement.alone)
        own = sum(link.charge if (price := offer.price_alone(link)) is None else price for link in links)
        least, is_exact = None, True
        if demand not in account.degraded and ground.has_exact_costs:
            if (demand.need, tied) not in cheapest:
                cheapest[demand.need, tied] = offer.least(offer.price_alone)
            least, is_exact = cheapest[demand.need, tied]
        elif demand not in account.degraded:
            least, is_exact = 0, False
        floor, what = (own if least is None else min(own, least)) // term, f"`alone` of {demand.id}"
        if offer.has_exact_covers:
            require(alone <= own // term + slack, f"{what} is above the price of its own routes")
            if is_exact and not statement.unproven:
                require_amount(what, statement.alone, floor, slack)
        require(alone >= floor - slack, f"{what} is less than any k paths cost")
        use = sum(link.charge * _part(account, demand, link) for link in links) // term
        require_amount(f"the due of {demand.id}", statement.due, min(use, alone), slack)


def _part(account: Account, demand: Standing, link: Link) -> Fraction:
    if link.has_limit and account.load[link.id]:
        return Fraction(demand.need.bandwidth or 0, account.load[link.id])
    return Fraction(1, len(account.users[link.id]))


def _slack(links: list[Link]) -> int:
    return sum(1 + link.slack for link in links)
