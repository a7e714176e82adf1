"""One period's bills: a settlement's statements, and what falls on nobody."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, cast

from stream_sndp._engine import Network, commands
from stream_sndp._engine.refusal import Refusal
from stream_sndp._errors import InputError
from stream_sndp._events import Answer, CostShare, Event, Settle, Settled, Statement
from stream_sndp._exports.meta import MetaColumns
from stream_sndp._exports.spreadsheet import plain_text
from stream_sndp._exports.standing import standing_demands
from stream_sndp._exports.tables import Row, Table
from stream_sndp._wording import counted, shorten

_COLUMNS = ["period", "item", "demand", "due", "alone", "unproven"]


class Bill(NamedTuple):
    """`metas` are those of the demands as they then were."""

    settled: Settled
    term: int | None
    statements: list[Statement]
    metas: dict[str, Any]


class Settlements:
    """Follows a log's events and answers, and keeps each network's settlement `period`, or else its last."""

    def __init__(self, period: str | None) -> None:
        self.bills: dict[str, Bill] = {}
        self.periods: dict[str, None] = {}
        self._period = period
        self._metas: dict[str, dict[str, Any]] = defaultdict(dict)

    def observe(self, event: Event, answers: Sequence[Answer]) -> None:
        for answer in answers:
            if isinstance(answer, CostShare):
                self._metas[answer.network][answer.demand] = answer.meta
            elif isinstance(answer, Settled):
                self.periods[answer.id] = None
                if self._period in (None, answer.id):
                    statements = [each for each in answers if isinstance(each, Statement)]
                    metas = self._metas[answer.network].copy()
                    self.bills[answer.network] = Bill(answer, getattr(event, "term", None), statements, metas)


def bill_now(network: Network, term: int, period: str) -> Bill:
    """What a `settle` would give. The id `period` must be unused, and the network is not to be used again."""
    try:
        *statements, settled = commands.settle(
            network, Settle(network=network.name, id=period, term=term), {}
        )
    except Refusal as refusal:
        raise InputError(f"{shorten(network.name)} cannot be billed: {refusal}") from None
    return Bill(cast(Settled, settled), term, cast(list[Statement], statements), {})


def bills(network: Network, bill: Bill, chosen: Collection[str] = ()) -> Table:
    """The last row is what is unallocated, so that the column `due` adds up to the total."""
    settled, term, statements, metas = bill
    if any(each.demand not in metas for each in statements):
        metas = {demand.id: demand.meta for demand in standing_demands(network)} | metas
    meta = MetaColumns((metas.get(each.demand) for each in statements), _COLUMNS, chosen)

    def row(*cells: object, its_meta: Any = None) -> Row:
        return dict(zip(_COLUMNS, (settled.id, *cells), strict=True)) | meta.cells(its_meta)

    rows = [
        row(
            "demand",
            each.demand,
            each.due,
            each.alone,
            each.unproven or None,
            its_meta=metas.get(each.demand),
        )
        for each in statements
    ]
    rows.append(row("unallocated", None, settled.unallocated, None, None))
    covers = (
        "the whole spend so far, since it has no `term`"
        if term is None
        else f"1 of {counted(term, 'period')}"
    )
    summary = f"{settled.id} bills {covers}: {plain_text(settled.total)} in all"
    facts = {"period": settled.id, "term": term, "total": settled.total, "unallocated": settled.unallocated}
    return Table(network.name, "bills", [*_COLUMNS, *meta.names.values()], rows, summary, facts, meta.keys)
