"""`stream-sndp shares`."""

from typing import TYPE_CHECKING

import click

from stream_sndp._cli._output import json_option, note, print_line, progress
from stream_sndp._cli._planning import (
    gap_display,
    instances_of,
    network_option,
    note_caveats,
    print_result,
    time_limit_option,
)

if TYPE_CHECKING:
    from stream_sndp._planning.sharing import ShareMethod


@click.command("shares")
@click.argument("log")
@click.option(
    "--method", type=click.Choice(["usage", "strict", "metric"]), default="usage", show_default=True
)
@time_limit_option
@network_option
@json_option
def command(log: str, method: "ShareMethod", time_limit: float, network: str | None, as_json: bool) -> None:
    """Say what each arrival of a log should pay.

    \b
    usage   for billing: each bought edge in equal parts among the demands routed over it
    strict  shares that sum to the LP bound, whatever the order of arrival
    metric  shares for complete metric networks that sum to at most the optimum

    \b
    Example:
      stream-sndp shares arrivals.jsonl --method usage --json
    """
    from stream_sndp._planning.sharing import share_instance

    for instance in instances_of(log, network, own_policies=method == "usage"):
        with progress(f"Sharing {instance.network.name}") as show:
            result = share_instance(instance, method, time_limit, gap_display(show))
        note_caveats(result)
        if result.timed_out:
            note(f"{result.network}: the time limit ended the LP, so the shares sum to a weaker bound.")
        if as_json:
            print_result(result)
            continue
        strictness = "" if result.strictness is None else f", strictness {result.strictness:.2f}"
        print_line(f"{result.network}: cost {result.cost}{strictness}")
        width = max(map(len, result.shares), default=0)
        for demand, amount in result.shares.items():
            print_line(f"  {demand:{width}}  {amount}")
