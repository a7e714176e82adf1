"""A batch's entries, each read and answered on its own."""

from collections.abc import Callable

from msgspec.structs import replace

from stream_sndp._engine.answers import rejection
from stream_sndp._engine.first_desk import Result
from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.stored import Changes
from stream_sndp._events import (
    Answer,
    Batch,
    Connection,
    Rejection,
    Request,
    Unreadable,
    batch_requests,
    limits,
)
from stream_sndp._events.oversize import excess, meta_excess


def serve_batch(
    open_network: Callable[[], Network], batch: Batch, source: str, contract: int, changes: Changes
) -> list[Answer]:
    """`open_network` raises a Refusal if there is none, which each entry then gets."""
    too_much = excess("the number of arrivals", len(batch.arrivals), limits.MAX_BATCH_ARRIVALS)
    if too_much := too_much or meta_excess(batch.meta, depth=1):
        open_network()
        refuse_excess(too_much)
    entries = batch_requests(batch, contract)
    requests = [entry for entry in entries if isinstance(entry, Request)]
    try:
        results: list[Result] = open_network().desk.arrive_together(requests, changes)
    except Refusal as refusal:
        results = [refusal] * len(requests)
    remaining, answers = iter(results), list[Answer]()
    rejected_ids: set[str | None] = set()
    for position, entry in enumerate(entries):
        result = entry.rejection(source) if isinstance(entry, Unreadable) else next(remaining)
        if isinstance(result, Refusal):
            result = rejection(result, batch.network, entry.id, entry.meta, source)
        if isinstance(result, Connection):
            answers += result.purchase, result.share
        elif isinstance(result, Rejection):
            # Consumers drop repeats by (source, id), so two rejections must not share both.
            is_twin = result.id in rejected_ids
            answers.append(replace(result, source=f"{source}, arrivals[{position}]") if is_twin else result)
            rejected_ids.add(result.id)
    return answers
