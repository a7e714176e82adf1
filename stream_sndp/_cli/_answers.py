"""Answers as lines for people."""

from typing import TYPE_CHECKING

from stream_sndp._wording import counted, some

if TYPE_CHECKING:
    from stream_sndp._events import Answer, CostShare, Money, NetworkOpened, NetworkUpdated, Purchase

_EDGES_SHOWN = 6


def amount(money: "Money") -> str:
    return f"{money:,.6f}".rstrip("0").removesuffix(".")


def bought(purchase: "Purchase") -> str:
    things = [f"{edge.u}-{edge.v}" for edge in purchase.edges]
    for each in purchase.modules or ():
        things.append(f"{counted(each.count, 'module')} of {amount(each.capacity)} on {each.edge}")
    return f"{some(things, _EDGES_SHOWN)} for {amount(purchase.cost)}" if things else "nothing"


def shared_parts(nodes: list[str] | None, risks: list[str] | None) -> str:
    named = (
        f"the {kind}{'s' * (len(names) > 1)} {some(names)}"
        for kind, names in (("site", nodes), ("risk", risks))
        if names
    )
    return " and ".join(named)


def describe(answer: "Answer") -> str:
    from stream_sndp import _events as events

    match answer:
        case events.Purchase() | events.CostShare():
            who = (
                answer.demand if answer.cause is None else f"{answer.demand}, repaired after {answer.cause},"
            )
            return f"{answer.network} #{answer.seq}: {who} {_serving(answer)}"
        case events.Rejection():
            outcome = "rejected" if answer.cause is None else f"degraded by {answer.cause}"
            subject = " ".join(filter(None, [answer.id, outcome]))
            return f"{answer.network or answer.source}: {subject} as {answer.code}: {answer.message}"
        case events.NetworkOpened():
            news = f"opened with {_size(answer)}, policy {answer.policy}"
        case events.NetworkUpdated(revision=int()):
            news = f"upgraded to revision {answer.revision}"
        case events.NetworkUpdated():
            news = f"update {answer.id} leaves {_size(answer)}"
            for count, state in (answer.impaired, "impaired"), (answer.cut_off, "cut off"):
                news += f", {counted(count, 'demand')} {state}" if count else ""
        case events.DemandCancelled():
            news = f"{answer.id} cancelled; idle now: {some(answer.idle, _EDGES_SHOWN) or 'nothing'}"
        case events.Statement():
            owes = f"{amount(answer.due)} in {answer.settlement}"
            news = f"{answer.demand} owes {owes}; alone it would pay {amount(answer.alone)}"
        case events.Settled():
            news = (
                f"{answer.id} settles {amount(answer.total)}, with {amount(answer.unallocated)} unallocated"
            )
        case events.NetworkClosed():
            news = f"closed, having spent {amount(answer.total)}"
    return f"{answer.network}: {news}"


def _size(answer: "NetworkOpened | NetworkUpdated") -> str:
    return f"{counted(answer.nodes, 'node')} and {counted(answer.edges, 'edge')}"


def _serving(answer: "Purchase | CostShare") -> str:
    from stream_sndp._events import Purchase

    if isinstance(answer, Purchase):
        return f"buys {bought(answer)}; total {amount(answer.total)}"
    ends = " and ".join(dict.fromkeys(answer.ends or [answer.t]))
    line = f"pays {amount(answer.amount)} for {counted(answer.k, 'route')} from {answer.s} to {ends}"
    if answer.working is not None:
        line += f", {answer.working} working"
    if answer.lengths:
        line += f", {' and '.join(map(amount, answer.lengths))} long"
    shared = shared_parts(answer.shared_nodes, answer.shared_risks)
    return f"{line}, sharing {shared}" if shared else line
