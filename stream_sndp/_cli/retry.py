import click

from stream_sndp._cli._output import note
from stream_sndp._cli._servers import run_async


@click.command()
@click.argument("network")
def command(network: str) -> None:
    """Have the workers try a network again that they have set aside.

    Remove the cause first: `stream-sndp status` names it. It takes the worker's settings.

    \b
    Example:
      stream-sndp retry metro
    """
    from stream_sndp._service.recovery import retry
    from stream_sndp._store.settings import ServerSettings

    run_async(retry(ServerSettings.load(), network))
    note(f"The worker that has {network} now tries it again.")
