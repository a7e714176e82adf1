"""`stream-sndp replay`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._answers import amount
from stream_sndp._cli._output import json_option, note, print_json, print_line, progress
from stream_sndp._cli._planning import comparison
from stream_sndp._cli.run import policy_option, release_option
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._replay import NetworkReplay


@click.command("replay")
@click.argument("log")
@click.option("--against", metavar="ANSWERS", help="Stored answers that the replay must equal.")
@click.option("--reference", is_flag=True, help="Add the offline optimum, and the ratio to it.")
@click.option(
    "--time-limit",
    type=click.FloatRange(0, min_open=True),
    default=60,
    show_default=True,
    metavar="S",
    help="Seconds to search for each network's optimum.",
)
@policy_option
@release_option
@json_option
def command(
    log: str,
    against: str | None,
    reference: bool,
    time_limit: float,
    policy: str | None,
    release: str | None,
    as_json: bool,
) -> None:
    """Recompute a log and verify every answer.

    Exits with 1 at the first answer that is wrong or differs from the stored one, and names its event.

    \b
    Example:
      stream-sndp replay arrivals.jsonl --against answers.jsonl --reference
    """
    from collections import Counter

    from stream_sndp._events import Rejection
    from stream_sndp._replay import replay_networks

    if log == against == "-":
        raise click.UsageError("LOG and --against cannot both be standard input")
    kinds: Counter[tuple[str | None, bool]] = Counter()  # by network, and whether it is a rejection
    with progress("Replaying") as show:
        results = list(
            replay_networks(
                log,
                against,
                reference,
                policy,
                time_limit,
                lambda each: kinds.update([(each.network, isinstance(each, Rejection))]),
                show,
                note,
                release,
            )
        )
    for result in results:
        if as_json:
            print_json(asdict(result))
        else:
            print_line(_describe(result))
    compared = "" if against is None else ", equal to the stored ones"
    unverified = sum(
        kinds.pop((each.network, kind), 0) for each in results if not each.verified for kind in (False, True)
    )
    rejections = counted(
        sum(count for (_, is_rejection), count in kinds.items() if is_rejection), "rejection"
    )
    note(f"Verified {counted(kinds.total(), 'answer')} ({rejections}){compared}.")
    if unverified:
        note(f"Recomputed {unverified:,} more{compared}. They follow a checkpoint, and are not verified.")


def _describe(result: "NetworkReplay") -> str:
    arrivals = counted(result.arrivals, "arrival")
    line = f"{result.network}: {arrivals}, cost {amount(result.cost)} by {result.policy}"
    return line + comparison(result)
