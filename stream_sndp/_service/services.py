"""What the partitions of one worker share. The crash simulation gives each of these a stand-in."""

import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, TypeVar

from aiokafka import TopicPartition

from stream_sndp._events import Encoding
from stream_sndp._kafka.bookmarks import Bookmark, Notes
from stream_sndp._kafka.checkpoints import Records
from stream_sndp._kafka.openings import Opening
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.outbox import Layout, Message, Outbox, Place
from stream_sndp._store.partition import RunScript

T = TypeVar("T")
Trim = Literal["off", "input", "all"]

_MAX_DECIDING_S = 0.025


class Threads(Protocol):
    async def run(self, work: Callable[[], T], partition: int, last_chance: bool = False) -> T: ...


class Findings(NamedTuple):
    """What a claim learns from Kafka."""

    # The networks that were announced as opened by events that are still to be read.
    openings: list[Opening]
    notes: Notes
    # The offset after the partition's last record.
    end: int = 0
    # To publish before anything is answered, so that Kafka knows `notes.spans` too.
    notice: tuple[Place, Message] | None = None


@dataclass(frozen=True)
class Upkeep:
    """For the work between batches: checkpoints, trimming, and mending the `demands` topic."""

    records: Records
    # Deletes a partition's records before an offset.
    delete: Callable[[TopicPartition, int], Awaitable[None]]
    checkpoint_s: float
    trim: Trim
    trim_after_s: float
    # A step of this work handles about so much, and then the waiting events have their turn.
    step_bytes: int = 4 << 20
    clock: Callable[[], float] = time.time


@dataclass(frozen=True)
class Services:
    prefix: str
    encoding: Encoding
    run_script: RunScript
    inspect: Callable[[int, Bookmark, int], Awaitable[Findings]]
    # Gives the offsets from the first message to the last, on each partition that this login may write to.
    publish: Callable[[Outbox, Layout], Awaitable[Mapping[Place, range]]]
    threads: Threads
    cache: LedgerCache
    metrics: Metrics
    upkeep: Upkeep
    max_upload_bytes: int = 1 << 62
    # Given the seconds spent on deciding, whether to commit now. It never changes an answer.
    is_long_enough: Callable[[float], bool] = lambda seconds: seconds > _MAX_DECIDING_S
