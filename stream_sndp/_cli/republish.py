import click

from stream_sndp._cli._output import note
from stream_sndp._cli._servers import run_async


@click.command()
def command() -> None:
    """Have the workers publish every answer again, after an answer topic was lost.

    It creates the answer topics that are missing, and sends each partition back to its first event,
    or to the checkpoint that the input was trimmed to. It also rebuilds a state that is damaged.
    New events wait until the workers have caught up. It takes the worker's settings.

    \b
    Example:
      stream-sndp republish
    """
    from stream_sndp._service.recovery import republish
    from stream_sndp._store.settings import ServerSettings

    for topic in run_async(republish(ServerSettings.load())):
        note(f"Created the topic {topic}.")
    note("The workers now answer the log again; start any that have stopped.")
