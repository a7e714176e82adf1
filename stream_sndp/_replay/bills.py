"""The checks on a settlement."""

from stream_sndp._events import Settled, Statement, to_micros
from stream_sndp._replay.account import Account, price_to_add
from stream_sndp._replay.errors import require, require_amount
from stream_sndp._replay.ground import Link
from stream_sndp._replay.needs import Need


def check_settlement(account: Account, statements: list[Statement], settled: Settled) -> None:
    served = [demand for demand in account.standing.values() if demand.routes]
    require(
        [(each.settlement, each.demand) for each in statements] == [(settled.id, each.id) for each in served],
        "the statements are not those of the served demands, in order of acceptance",
    )
    equals: dict[Need, list[Statement]] = {}
    for demand, statement in zip(served, statements, strict=True):
        require(0 <= statement.due <= statement.alone, f"{demand.id} owes more than it would pay alone")
        s, t = sorted(demand.need[:2])
        equals.setdefault(demand.need._replace(s=s, t=t), []).append(statement)
    for need, group in equals.items():
        first, dues = group[0], [to_micros(each.due) for each in group]
        account.check_least(f"`alone` of {first.demand}", first.alone, need, _price_alone)
        require(
            max(dues) - min(dues) <= 1 and all(each.alone == first.alone for each in group),
            f"{first.demand} and an equal demand have different statements",
        )
    owed = sum(to_micros(each.due) for each in statements)
    caps = sum(to_micros(each.alone) for each in statements)
    require(owed == min(account.total_micros, caps), "the dues sum to neither the spend nor all `alone`")
    require_amount("the total", settled.total, account.total_micros)
    require_amount("`unallocated`", settled.unallocated, account.total_micros - owed)


def _price_alone(link: Link) -> int:
    return price_to_add(link) if link.paid is None else link.paid
