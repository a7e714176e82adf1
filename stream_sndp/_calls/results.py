"""What the typed calls return where an event has several answers."""

from typing import cast

from msgspec import Struct

from stream_sndp._events import (
    Answer,
    Connection,
    CostShare,
    Money,
    NetworkUpdated,
    Purchase,
    Rejection,
    Settled,
    Statement,
    from_micros,
    rejection_error,
    to_micros,
)


class UpdateResult(Struct, frozen=True):
    """What an update did: each demand that it served again, and the rejection of each that it degraded."""

    updated: NetworkUpdated
    cost: Money
    repairs: list[Connection]
    degraded: list[Rejection]


class Preview(Struct, frozen=True, omit_defaults=True):
    """What an update or a `modify` would do now.

    `still_degraded` are the degraded demands that it would not help. `down` counts the edges that
    would be out of service, and `impaired` and `cut_off` the demands with too few working routes, or none.
    """

    network: str
    cost: Money
    repairs: list[Connection]
    degraded: list[Rejection]
    still_degraded: list[str]
    down: int = 0
    impaired: int = 0
    cut_off: int = 0


class Settlement(Struct, frozen=True):
    """A statement for each demand that is billed, in order of acceptance, and their sum."""

    statements: list[Statement]
    settled: Settled


def repair_fields(answers: list[Answer]) -> tuple[Money, list[Connection], list[Rejection]]:
    """The cost, the repairs and the degraded demands among an update's answers."""
    purchases = [answer for answer in answers if isinstance(answer, Purchase)]
    shares = [answer for answer in answers if isinstance(answer, CostShare)]
    return (
        from_micros(sum(to_micros(purchase.cost) for purchase in purchases)),
        [Connection(*both) for both in zip(purchases, shares, strict=True)],
        [answer for answer in answers if isinstance(answer, Rejection)],
    )


def update_result(answers: list[Answer]) -> UpdateResult:
    return UpdateResult(cast(NetworkUpdated, answers[0]), *repair_fields(answers))


def settlement_result(answers: list[Answer]) -> Settlement:
    return Settlement(cast(list[Statement], answers[:-1]), cast(Settled, answers[-1]))


def accepted(answers: list[Answer]) -> list[Answer]:
    """The answers to one event, or `Rejected`. A rejection with a cause is of a demand, not of the event."""
    if answers and isinstance(answers[-1], Rejection) and answers[-1].cause is None:
        raise rejection_error(next(answer for answer in answers if isinstance(answer, Rejection)))
    return answers
