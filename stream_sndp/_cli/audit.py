import click

from stream_sndp._cli._output import json_option, note, print_json, print_line, progress
from stream_sndp._errors import SndpError

_PROBLEMS_SHOWN = 5


def describe_trimmed(firsts: dict[int, int]) -> str:
    places = ", ".join(f"partition {number} at offset {offset}" for number, offset in firsts.items())
    return f"The input was trimmed, so this starts from a checkpoint: {places}."


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Compare Redis and the published answers with a replay of the input topic.

    It changes nothing, may run beside the workers, and exits with 1 if anything differs.

    \b
    Example:
      SNDP_KAFKA=localhost:9092 SNDP_REDIS=redis://localhost:6379 stream-sndp audit
    """
    import asyncio

    from stream_sndp._audit.audit import audit
    from stream_sndp._service.settings import WorkerSettings

    with progress("Auditing") as show:
        result = asyncio.run(audit(WorkerSettings.load(), show))
    for network, problems in result.problems.items():
        if as_json:
            print_json({"network": network, "ok": not problems, "problems": problems})
            continue
        label = "" if network is None else f"{network}: "
        for problem in problems[:_PROBLEMS_SHOWN]:
            print_line(label + problem)
        if len(problems) > _PROBLEMS_SHOWN:
            print_line(f"{label}and {len(problems) - _PROBLEMS_SHOWN} more")
    if result.trimmed:
        note(describe_trimmed(result.trimmed))
    networks = len(result.problems.keys() - {None})
    note(
        f"Audited {networks} networks, {result.events} events ({result.waiting} still waiting) "
        f"and {result.answers} answers."
    )
    if count := sum(map(len, result.problems.values())):
        raise SndpError(f"The audit found {count} {'difference' if count == 1 else 'differences'}.")
    note("Redis and the answers agree with the input topic.")
