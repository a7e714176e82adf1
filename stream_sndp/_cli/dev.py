import json
import os
import shlex
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Literal

import click

from stream_sndp._cli._output import note, progress
from stream_sndp._cli._servers import exit_on_signals
from stream_sndp._errors import InputError

# The caller's other variables say how to reach and log in to other servers.
_PASSED_ON = "SNDP_PREFIX", "SNDP_PARTITIONS", "SNDP_OUTPUT_FORMAT", "SNDP_CACHE_MB"
_HEADING = "# Written by stream-sndp dev"


@click.command()
@click.option(
    "--broker",
    type=click.Choice(["embedded", "apache"]),
    default="embedded",
    show_default=True,
    help="Apache Kafka needs Java 17, and Maven the first time.",
)
@click.option("--no-worker", is_flag=True, help="Start only the broker and Redis.")
@click.option(
    "--env-file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="When ready, write the variables for other shells here. The file is removed at the end.",
)
def command(broker: Literal["embedded", "apache"], no_worker: bool, env_file: Path | None) -> None:
    """Run a broker, Redis and a worker on free loopback ports, until interrupted.

    When they are ready it prints one JSON line with their addresses. Nothing is kept afterwards.

    \b
    Example:
      stream-sndp dev --env-file sndp.env
      . ./sndp.env && stream-sndp status    # in another terminal
    """
    from stream_sndp._local.stack import local_stack

    if env_file:
        _check_replaceable(env_file)
    exit_on_signals(0)
    settings = {name: os.environ[name] for name in _PASSED_ON if name in os.environ}
    with suppress(KeyboardInterrupt), ExitStack() as running:
        with progress("Starting") as show:
            starting = local_stack(broker, worker=not no_worker, worker_settings=settings, show=show)
            stack = running.enter_context(starting)
        variables = stack.environment
        exports = "export " + " ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items())
        if env_file:
            env_file.write_text(f"{_HEADING}\n{exports}\n")
            running.callback(env_file.unlink, missing_ok=True)
        addresses = {"kafka": stack.kafka, "redis": stack.redis} | ({"url": stack.url} if stack.url else {})
        click.echo(json.dumps(addresses, separators=(",", ":")))
        if stack.worker_log:
            note(f"The networks and their maps are at {stack.url}/")
            note(f"The worker logs to {stack.worker_log}")
        note("Ready; Ctrl-C stops it. In another terminal:")
        note(f"  {exports}")
        while True:
            stack.check_running()
            time.sleep(0.5)


def _check_replaceable(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"--env-file: there is no directory {path.parent}.")
    if path.exists() and not path.read_bytes().startswith(_HEADING.encode()):
        raise InputError(f"--env-file: {path} exists, and `dev` did not write it. Choose another name.")
    path.unlink(missing_ok=True)
