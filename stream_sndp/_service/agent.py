"""The Faust agent, which commits each partition's records in four steps."""

from collections.abc import AsyncIterable, Callable, Sequence
from typing import NamedTuple

from stream_sndp._kafka.records import Record
from stream_sndp._service.partition import Partition


class Fetched(NamedTuple):
    """One event of the agent's stream: the records that a fetch brought for one partition."""

    partition: Partition
    records: Sequence[Record]
    # Tells the partition's feeder that it may fetch again, or the error that makes it start over.
    finish: Callable[[Exception | None], None]


async def commit_records(stream: AsyncIterable[Fetched]) -> None:
    """A crash before step 3 makes the next owner compute and publish the same bytes again."""
    async for partition, records, finish in stream:
        try:
            events = await partition.decode(records)
            while events := partition.unanswered(events):
                # 1. Apply the events to their networks: as many as make a quick batch.
                batch = await partition.apply(events)
                # 2. Publish the answers, and wait for the broker to hold every one.
                await partition.publish(batch)
                # 3. In one Redis script: check the epoch, write the changes, advance the position.
                await partition.store(batch)
                # 4. Acknowledge to Faust, and keep the networks for the next batch.
                partition.acknowledge(batch)
        except Exception as error:
            finish(error)
        else:
            finish(None)
