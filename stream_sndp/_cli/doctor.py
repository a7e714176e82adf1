import click

from stream_sndp._cli._output import print_json, print_line
from stream_sndp._cli._servers import run_async
from stream_sndp._errors import SndpError
from stream_sndp._wording import counted


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print one JSON line per finding.")
def command(as_json: bool) -> None:
    """Check the brokers, the topics, the login's rights and Redis, and say what to fix.

    It takes the worker's settings, changes nothing, and exits with 1 if anything needs fixing.

    \b
    Example:
      SNDP_KAFKA=localhost:9092 SNDP_REDIS=redis://localhost:6379 stream-sndp doctor
    """
    import logging

    from stream_sndp._service.doctor import examine
    from stream_sndp._service.logs import without_secrets
    from stream_sndp._service.settings import WorkerSettings

    # What a worker would log is among the findings.
    logging.getLogger("stream_sndp._service").addHandler(logging.NullHandler())
    settings = WorkerSettings.load()
    settings.ssl_context()
    secrets = settings.secrets()

    async def count_problems() -> int:
        problems = 0
        async for verdict, text in examine(settings):
            problems += verdict == "fix"
            if as_json:
                print_json({"verdict": verdict, "text": without_secrets(text, secrets)})
            else:
                print_line(f"{verdict:5}{without_secrets(text, secrets)}")
        return problems

    if problems := run_async(count_problems()):
        raise SndpError(f"There {'is' if problems == 1 else 'are'} {counted(problems, 'thing')} to fix.")
