"""What the work between batches knows of the claim that it runs under, and how that work takes turns."""

import logging
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

from stream_sndp._kafka.bookmarks import Bookmark, Notes
from stream_sndp._kafka.checkpoints import Damaged
from stream_sndp._kafka.topics import KAFKA_ERRORS, BrokerError
from stream_sndp._service.outbox import Layout, Message, Outbox, Place
from stream_sndp._service.progress import Progress
from stream_sndp._service.services import Services
from stream_sndp._store.partition import PartitionStore

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 300.0

Steps = AsyncIterator[None]


def describe(error: BaseException) -> str:
    return str(error) or type(error).__name__


@dataclass
class Claim:
    services: Services
    number: int
    layout: Layout
    store: PartitionStore
    progress: Progress
    # As Redis has it. Before the first commit its notes are those that the claim found.
    position: Bookmark
    # When a piece of a checkpoint was last loaded. A long restore is no hang.
    loaded_at: float = 0

    @property
    def notes(self) -> Notes:
        return self.position.notes or Notes()

    @property
    def backlog(self) -> int:
        """The events that were answered from a state that is lost, and have yet to be applied again."""
        return max(0, self.notes.answered - self.position.offset)

    def outbox(self) -> Outbox:
        return Outbox(self.layout, self.services.encoding, self.number, self.notes.spans)

    async def send(self, place: Place, messages: list[Message]) -> range:
        outbox = self.outbox()
        outbox.messages[place] = messages
        if (written := (await self.services.publish(outbox, self.layout)).get(place)) is None:
            raise BrokerError(f"this login may not write to {place[0]}")
        return written


class Chore:
    """Work that is done in steps between batches. If it fails, the answers go on and it is begun anew later.

    `due` gives the steps of the next piece of work, if there is any.
    """

    def __init__(self, name: str, claim: Claim, due: Callable[[], Steps | None]) -> None:
        self._name, self._claim, self._due = name, claim, due
        self._steps: Steps | None = None
        self._retry_at, self._retry_s = 0.0, _FIRST_RETRY_S

    @property
    def is_under_way(self) -> bool:
        return self._steps is not None

    async def step(self, is_last_chance: bool = False) -> bool:
        """Returns whether it did anything, and may have more to do."""
        services = self._claim.services
        if self._steps is None and services.upkeep.clock() < self._retry_at and not is_last_chance:
            return False
        # A step that is cancelled ends its work.
        steps, self._steps = self._steps or self._due(), None
        if steps is None:
            return False
        try:
            await anext(steps)
            self._steps = steps
        except StopAsyncIteration:
            self._retry_s = _FIRST_RETRY_S
        except (*KAFKA_ERRORS, Damaged) as error:
            services.metrics.chore_failures.labels(self._name).inc()
            log.warning(
                "Partition %d goes on, but the chore `%s` failed and will be tried again in %.0f s: %s",
                self._claim.number,
                self._name,
                self._retry_s,
                describe(error),
            )
            self._retry_at = services.upkeep.clock() + self._retry_s
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
            return False
        return True
