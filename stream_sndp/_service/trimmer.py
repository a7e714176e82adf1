"""Deletes the input before a checkpoint, and for an erasure all else that is older.

1. Read the checkpoint back, once it is old enough.
2. Declare it the start. From then on it is kept, whoever owns the partition.
3. Delete what is before it. After a crash, the next owner does this again.
4. Declare that done.
"""

import logging
from contextlib import suppress

from aiokafka import TopicPartition
from msgspec.structs import replace

from stream_sndp._events import NetworkOpened, NetworkUpdated, Undecodable, decode_answer
from stream_sndp._kafka.bookmarks import Notes
from stream_sndp._kafka.checkpoints import Checkpoint, Damaged
from stream_sndp._kafka.topics import BrokerError
from stream_sndp._service.checkpoint_log import CheckpointLog
from stream_sndp._service.checkpointer import Checkpointer
from stream_sndp._service.claim import Claim, Steps
from stream_sndp._service.demands import DemandTopic
from stream_sndp._service.outbox import Message
from stream_sndp._service.restoring import has_answers

log = logging.getLogger(__name__)


class Trimmer:
    def __init__(
        self, claim: Claim, checkpoints: CheckpointLog, checkpointer: Checkpointer, demands: DemandTopic
    ) -> None:
        self._claim, self._log, self._checkpointer, self._demands = claim, checkpoints, checkpointer, demands
        self._upkeep = claim.services.upkeep

    def due(self) -> Steps | None:
        claim = self._claim
        if self._upkeep.trim == "off" or claim.progress.aside or claim.backlog:
            return None
        return self._trim() if self._ripe() or not self._log.catalogue.is_trimmed else None

    def _ripe(self) -> Checkpoint | None:
        upkeep, checkpoint = self._upkeep, self._log.catalogue.next_start
        if checkpoint is None or checkpoint.position.offset > self._claim.position.offset:
            return None
        return checkpoint if upkeep.clock() >= checkpoint.written_at + upkeep.trim_after_s else None

    async def _trim(self) -> Steps:
        checkpoints = self._log
        await checkpoints.open()
        if checkpoint := self._ripe():
            try:
                if not await checkpoints.stored.fits(checkpoint):
                    raise Damaged(
                        f"the checkpoint at offset {checkpoint.position.offset} is of another input"
                    )
                async for _ in checkpoints.stored.entries(checkpoint):
                    yield
            except Damaged:
                self._checkpointer.start_afresh()
                await checkpoints.declare(replace(checkpoints.catalogue, next_start=None))
                raise
            later = [each for each in checkpoints.catalogue.recent if not _is_older(each, checkpoint)]
            await checkpoints.declare(
                replace(
                    checkpoints.catalogue,
                    recent=tuple(later),
                    start=checkpoint,
                    next_start=None,
                    is_trimmed=False,
                )
            )
        if (start := checkpoints.catalogue.start) is None or checkpoints.catalogue.is_trimmed:
            return
        await self._claim.store.read([])
        await self._upkeep.delete(checkpoints.stored.input, start.position.offset)
        if self._upkeep.trim == "all":
            await self._erase(start.position.notes or Notes())
        await checkpoints.declare(replace(checkpoints.catalogue, is_trimmed=True))
        log.info("Partition %d is trimmed to offset %d", self._claim.number, start.position.offset)

    async def _erase(self, notes: Notes) -> None:
        claim, catalogue, delete = self._claim, self._log.catalogue, self._upkeep.delete
        topics = claim.layout.topics
        firsts = [segment.first for each in catalogue.kept for segment in each.segments]
        await delete(self._log.stored.place, min([catalogue.at, *firsts]))
        # The lower of the two, since the topic may have been made anew.
        if notes.demands and (filled_from := self._demands.filled_from) is not None:
            await delete(self._demands.place, min(notes.demands.start, filled_from))
        if any(output.width != claim.layout.input_partitions for output in notes.outputs):
            raise BrokerError(
                "the answer topics were made with another partition count than the input, so the answers "
                "of one partition cannot be erased. Set SNDP_TRIM=input, or move to another SNDP_PREFIX"
            )
        # If they were made anew, their offsets are others. The next trim has the right ones.
        if await has_answers(claim, notes.outputs):
            for topic, output in zip(topics.answers, notes.outputs, strict=False):
                if mark := output.last.get(claim.number):
                    place = TopicPartition(topic, claim.number)
                    if topic == topics.networks:
                        await self._repeat_lasting(place, mark[0] + 1)
                    await delete(place, mark[0] + 1)

    async def _repeat_lasting(self, place: TopicPartition, before: int) -> None:
        """Programs open and upgrade their networks at every start, and look for the first answers."""
        names, held = set(await self._claim.store.names(only_open=True)), await self._log.stored.held(place)
        lasting: dict[tuple[str, type, int | None], Message] = {}
        async for record in self._upkeep.records.read({place: range(held.start, before)}):
            with suppress(Undecodable):
                answer = decode_answer(record.value or b"")
                if (
                    isinstance(answer, NetworkOpened | NetworkUpdated)
                    and answer.revision
                    and answer.network in names
                ):
                    message = Message(record.key, record.value, list(record.headers))
                    lasting[answer.network, type(answer), answer.revision] = message
        if lasting:
            await self._claim.send(place, list(lasting.values()))


def _is_older(one: Checkpoint, other: Checkpoint) -> bool:
    copies = [[segment.first for segment in each.segments[:1]] for each in (one, other)]
    return one.position.offset < other.position.offset or copies[0] < copies[1]
