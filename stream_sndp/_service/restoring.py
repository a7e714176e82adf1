"""Fills Redis from a checkpoint, when it has lost a partition or is behind the input's start."""

import logging
import time
from collections.abc import Sequence

from aiokafka import TopicPartition
from msgspec.structs import replace

from stream_sndp._errors import UnsafeToContinue
from stream_sndp._kafka.bookmarks import Bookmark, Notes, Output
from stream_sndp._kafka.checkpoints import Checkpoint, Damaged
from stream_sndp._kafka.records import checksum
from stream_sndp._service.checkpoint_log import CheckpointLog
from stream_sndp._service.claim import Claim

log = logging.getLogger(__name__)


async def restore(claim: Claim, checkpoints: CheckpointLog) -> Bookmark | None:
    """The position that Redis now has. None if it goes on from its own, which may be the input's first."""
    stored, catalogue, position = checkpoints.stored, checkpoints.catalogue, claim.position
    is_empty = position == Bookmark()
    if not catalogue.kept or not (is_empty or catalogue.start):
        return None
    input_start = (await stored.held(stored.input)).start
    if not is_empty and input_start <= claim.progress.cursor.offset:
        return None
    # That is how `republish` asks for every answer that can still be given.
    is_republishing = not is_empty and not position.offset
    for checkpoint in catalogue.from_start if is_republishing else catalogue.kept:
        outputs = (checkpoint.position.notes or Notes()).outputs
        # Answers that were lost together with Redis come again, if the input is whole.
        if not await stored.fits(checkpoint) or not (input_start or await has_answers(claim, outputs)):
            continue
        try:
            if position.offset:
                # Until this one is known to be sound, Redis may be the better record.
                async for _ in stored.entries(checkpoint):
                    pass
            restored = _merged(checkpoint.position, claim.notes, is_republishing)
            await _load(claim, checkpoints, checkpoint, restored, position if is_republishing else None)
        except Damaged as error:
            log.warning("%s It is not used.", error)
            continue
        log.info("Partition %d is restored from its checkpoint at offset %d", claim.number, restored.offset)
        return restored
    if input_start and catalogue.covers(input_start):
        raise UnsafeToContinue(
            f"Partition {claim.number} was trimmed, and neither Redis nor a sound checkpoint has its state. "
            f"Restore {stored.place.topic} or Redis from a backup."
        )
    if is_empty:
        await claim.store.clear(None)
    return None


async def has_answers(claim: Claim, outputs: Sequence[Output]) -> bool:
    """Whether the answer topics are those that got these last answers."""
    layout, records = claim.layout, claim.services.upkeep.records
    last = {
        TopicPartition(topic, number): mark
        for topic, output in zip(layout.topics.answers, outputs, strict=False)
        for number, mark in output.last.items()
    }
    if any(place.partition >= layout.partitions[place.topic] for place in last):
        return False
    held = await records.ranges(last)
    kept = {place: range(at, at + 1) for place, (at, _) in last.items() if at in held[place]}
    found = {(r.topic, r.partition): checksum(r.value or b"") async for r in records.read(kept)}
    return all(at < held[place].start or found.get(place) == crc for place, (at, crc) in last.items())


def _merged(position: Bookmark, known: Notes, is_republishing: bool) -> Bookmark:
    notes = position.notes or Notes()
    notes = replace(
        notes.with_spans(notes.spans.joined(known.spans)), answered=max(notes.answered, known.answered)
    )
    return replace(
        position,
        notes=replace(notes, outputs=(), demands=None, is_resumed=True) if is_republishing else notes,
    )


async def _load(
    claim: Claim,
    checkpoints: CheckpointLog,
    checkpoint: Checkpoint,
    restored: Bookmark,
    meanwhile: Bookmark | None,
) -> None:
    """The position comes last, so the next owner starts again unless every record was sound."""
    store = claim.store
    await store.lock_out_before((restored.notes or Notes()).oldest_contract)
    await store.clear(meanwhile)
    async for entries in checkpoints.stored.entries(checkpoint):
        changes: dict[str, dict[str, bytes | None]] = {}
        for name, _, fields in entries:
            changes.setdefault(name, {}).update(fields)
        claim.loaded_at = time.monotonic()
        if changes:
            is_open = {entry.name: entry.is_open for entry in entries}
            await store.commit(None, changes, set(filter(is_open.__getitem__, is_open)), {})
    await store.commit(restored, {}, (), {})
