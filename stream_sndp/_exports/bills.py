"""One period's bills: a settlement's statements, and what falls on nobody."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple, cast

from stream_sndp._engine import Network
from stream_sndp._engine.billing import Bill, Due
from stream_sndp._events import Answer, CostShare, Event, Settle, Settled, Statement, from_micros, to_micros
from stream_sndp._exports.meta import MetaColumns
from stream_sndp._exports.spreadsheet import plain_text
from stream_sndp._exports.tables import Row, Table
from stream_sndp._wording import counted

_COLUMNS = ["period", "item", "demand", "due", "alone", "unproven"]


class Period(NamedTuple):
    """`id` is that of its settlement, if it has one. `metas` are those of the demands as they then were."""

    id: str | None
    term: int | None
    bill: Bill
    metas: dict[str, Any]


class Settlements:
    """Follows a log's events and answers, and keeps each network's settlement `period`, or else its last."""

    def __init__(self, period: str | None) -> None:
        self.kept: dict[str, Period] = {}
        self.ids: dict[str, None] = {}
        self._period = period
        self._metas: dict[str, dict[str, Any]] = defaultdict(dict)

    def observe(self, event: Event, answers: Sequence[Answer]) -> None:
        for answer in answers:
            if isinstance(answer, CostShare):
                self._metas[answer.network][answer.demand] = answer.meta
            elif isinstance(answer, Settled):
                self.ids[answer.id] = None
                if self._period in (None, answer.id):
                    dues = [
                        Due(each.demand, to_micros(each.due), to_micros(each.alone), each.unproven)
                        for each in answers
                        if isinstance(each, Statement)
                    ]
                    bill, metas = Bill(to_micros(answer.total), dues), self._metas[answer.network].copy()
                    self.kept[answer.network] = Period(answer.id, cast(Settle, event).term, bill, metas)


def period_now(network: Network, term: int) -> Period:
    return Period(None, term, cast(Bill, network.bill(term)), {})


def bills(network: Network, period: Period, chosen: Collection[str] = ()) -> Table:
    """The last row is what is unallocated, so that the column `due` adds up to the total."""
    # A log that starts at a checkpoint lacks the answers to its older demands.
    metas = {each.id: each.meta for each in network.state.roster.standing.values()} | period.metas
    meta = MetaColumns((metas.get(each.demand) for each in period.bill.dues), _COLUMNS, chosen)
    total, unallocated = from_micros(period.bill.total), from_micros(period.bill.unallocated)

    def row(*cells: object, its_meta: Any = None) -> Row:
        return dict(zip(_COLUMNS, (period.id, *cells), strict=True)) | meta.cells(its_meta)

    rows = [
        row(
            "demand",
            demand,
            from_micros(due),
            from_micros(alone),
            unproven or None,
            its_meta=metas.get(demand),
        )
        for demand, due, alone, unproven in period.bill.dues
    ]
    rows.append(row("unallocated", None, unallocated, None, None))
    covers = (
        f"1 of {counted(period.term, 'period')}"
        if period.term
        else "the whole spend so far, since it has no `term`"
    )
    summary = f"{period.id or 'a settlement now'} bills {covers}: {plain_text(total)} in all"
    facts = {"period": period.id, "term": period.term, "total": total, "unallocated": unallocated}
    return Table(network.name, "bills", [*_COLUMNS, *meta.names.values()], rows, summary, facts, meta.keys)
