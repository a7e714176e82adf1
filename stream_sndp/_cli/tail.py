import sys
from contextlib import aclosing, suppress
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._answers import describe
from stream_sndp._cli._output import print_json, print_line
from stream_sndp._cli._servers import kafka_options, run_async

if TYPE_CHECKING:
    from stream_sndp._kafka.settings import KafkaSettings


@click.command()
@click.option("--network", metavar="NAME", help="Only this network's answers.")
@click.option("--new", is_flag=True, help="Leave out the answers that are there already.")
@click.option("-n", "--count", type=click.IntRange(min=1), help="Stop after this many answers.")
@click.option(
    "--json/--text", "as_json", default=None, help="The default is text on a terminal, JSON Lines in a pipe."
)
@kafka_options
def command(
    network: str | None,
    new: bool,
    count: int | None,
    as_json: bool | None,
    kafka: str | None,
    prefix: str | None,
) -> None:
    """Follow the answers, without repeats, until interrupted.

    Each kind of answer keeps its order within a network. `export --answers` also orders the kinds.

    \b
    Example:
      stream-sndp tail --network metro
    """
    from stream_sndp._kafka.settings import KafkaSettings

    settings = KafkaSettings.load(kafka=kafka, prefix=prefix)
    with suppress(KeyboardInterrupt):
        run_async(
            _tail(settings, network, new, count, not sys.stdout.isatty() if as_json is None else as_json)
        )


async def _tail(
    settings: "KafkaSettings", network: str | None, new: bool, count: int | None, as_json: bool
) -> None:
    from stream_sndp._client.following import fetch_answers, new_answers
    from stream_sndp._client.position import Position
    from stream_sndp._kafka.topics import Topics, existing_topics

    cluster = await existing_topics(settings)
    position, printed = Position(), 0
    fetches = fetch_answers(
        settings, cluster, Topics(settings.prefix).answers, position, follow=True, from_end=new
    )
    async with aclosing(fetches):
        async for records in fetches:
            for answer in new_answers(records, position, network):
                if as_json:
                    print_json(answer)
                else:
                    print_line(describe(answer))
                printed += 1
                if printed == count:
                    return
            sys.stdout.flush()
