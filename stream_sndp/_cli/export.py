import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._output import note, print_json, print_json_line, progress
from stream_sndp._cli._servers import kafka_options, run_async
from stream_sndp._cli.audit import describe_trimmed
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._kafka.settings import KafkaSettings


@click.command()
@click.option("--answers", is_flag=True, help="Print the answers so far instead, without repeats.")
@click.option("--network", metavar="NAME", help="Only this network.")
@kafka_options
def command(answers: bool, network: str | None, kafka: str | None, prefix: str | None) -> None:
    """Print the input topic as a log, or the answers so far.

    Each network's events keep their order, and its answers come in the order that `run` gives.
    Where the input was trimmed, both begin at its checkpoint.

    \b
    Example:
      stream-sndp export > log.jsonl
      stream-sndp export --answers > answers.jsonl
      stream-sndp replay log.jsonl --against answers.jsonl
    """
    from stream_sndp._kafka.settings import KafkaSettings

    settings = KafkaSettings.load(kafka=kafka, prefix=prefix)
    if sys.stdout.isatty():
        run_async(_export(settings, answers, network, lambda detail: None))
        return
    with progress("Exporting") as show:
        run_async(_export(settings, answers, network, show))


async def _export(
    settings: "KafkaSettings", answers: bool, network: str | None, show: Callable[[str], None]
) -> None:
    from stream_sndp._client.export import input_lines
    from stream_sndp._client.export_answers import stored_answers
    from stream_sndp._kafka.topics import existing_topics

    cluster = await existing_topics(settings)
    lines, trimmed = 0, dict[int, int]()

    def tally() -> None:
        nonlocal lines
        lines += 1
        if lines % 1000 == 0:
            show(counted(lines, "line"))

    if answers:
        async for answer in stored_answers(settings, cluster, trimmed.__setitem__):
            if network in (None, answer.network):
                print_json(answer)
                tally()
    else:
        async for name, line in input_lines(settings, cluster, trimmed.__setitem__):
            if network in (None, name):
                print_json_line(line)
                tally()
    if trimmed:
        note(describe_trimmed(trimmed))
