import math
from collections.abc import AsyncIterator, Callable
from time import monotonic
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._output import note, progress
from stream_sndp._cli._servers import kafka_options, run_async
from stream_sndp._cli.run import release_option
from stream_sndp._errors import SndpError
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._client.publishing import Receipt
    from stream_sndp._kafka.settings import KafkaSettings

_HINT_AFTER_S = 15


@click.command()
@click.argument("log", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--wait", is_flag=True, help="Return only when the workers have dealt with every event.")
@release_option
@kafka_options
def command(log: str, wait: bool, release: str | None, kafka: str | None, prefix: str | None) -> None:
    """Send a log to the service.

    A network or forecast too large for one message is sent in parts. A bad line is sent as it is, and
    gets its rejection like any other event.

    \b
    Example:
      stream-sndp publish metro.jsonl --wait
    """
    from stream_sndp._kafka.settings import KafkaSettings

    settings = KafkaSettings.load(kafka=kafka, prefix=prefix)
    with progress("Publishing") as show:
        receipt = run_async(_publish(settings, log, release, wait, show))
    note(f"Published {counted(receipt.events, 'event')} to {settings.prefix}.arrivals.")
    if receipt.unreadable:
        note(
            f"{receipt.unreadable:,} of them cannot be read, and will be rejected. "
            f"First, {receipt.first_unreadable}"
        )
    if receipt.unsendable:
        raise SndpError(f"{counted(receipt.unsendable, 'event')} could not be sent.")


async def _publish(
    settings: "KafkaSettings", log: str, release: str | None, wait: bool, show: Callable[[str], None]
) -> "Receipt":
    from stream_sndp._client.log_feed import feed
    from stream_sndp._client.publishing import Receipt, WorkerProgress, open_publisher, publish_entries
    from stream_sndp._kafka.topics import Topics, admin_client, ensure_topics
    from stream_sndp._logs.reading import LogEntry

    async def entries() -> AsyncIterator[list[LogEntry]]:
        async for group in feed(log, release):
            yield group
            show(counted(receipt.events, "event"))

    receipt, topics = Receipt(), Topics(settings.prefix)
    cluster = await ensure_topics(settings)
    async with open_publisher(settings, cluster) as publisher:
        await publish_entries(publisher, entries(), receipt, note)
    if wait:
        async with admin_client(settings) as admin:
            workers = WorkerProgress(admin, topics, cluster.partitions[topics.arrivals])
            hint_at = monotonic() + _HINT_AFTER_S
            await workers.refresh()
            at_first = workers.remaining(receipt.ends)
            while remaining := workers.remaining(receipt.ends):
                if monotonic() > hint_at and remaining == at_first:
                    note(f"Still waiting. Is a worker running for the prefix {settings.prefix}?")
                    hint_at = math.inf
                show(f"waiting for the workers, {counted(remaining, 'event')} to go")
                await workers.refresh()
    return receipt
