"""Answers as lines for people."""

from typing import TYPE_CHECKING

from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._events import Answer, Money, Purchase

_EDGES_SHOWN = 6


def amount(money: "Money") -> str:
    return f"{money:,.6f}".rstrip("0").removesuffix(".")


def bought(purchase: "Purchase") -> str:
    edges = purchase.edges
    if not edges:
        return "nothing"
    shown = ", ".join(f"{edge.u}-{edge.v}" for edge in edges[:_EDGES_SHOWN])
    more = f" and {len(edges) - _EDGES_SHOWN} more" if len(edges) > _EDGES_SHOWN else ""
    return f"{shown}{more} for {amount(purchase.cost)}"


def describe(answer: "Answer") -> str:
    from stream_sndp._events import CostShare, NetworkOpened, Purchase, Rejection

    if isinstance(answer, NetworkOpened):
        size = f"{counted(answer.nodes, 'node')} and {counted(answer.edges, 'edge')}"
        return f"{answer.network}: opened with {size}, policy {answer.policy}"
    if isinstance(answer, Purchase):
        total = amount(answer.total)
        return f"{answer.network} #{answer.seq}: {answer.demand} buys {bought(answer)}; total {total}"
    if isinstance(answer, CostShare):
        routes = f"{counted(answer.k, 'route')} from {answer.s} to {answer.t}"
        return f"{answer.network} #{answer.seq}: {answer.demand} pays {amount(answer.amount)} for {routes}"
    if not isinstance(answer, Rejection):
        return f"{answer.network}: {answer.__struct_config__.tag}"
    subject = " ".join(filter(None, [answer.id, "rejected"]))
    return f"{answer.network or answer.source}: {subject} as {answer.code}: {answer.message}"
