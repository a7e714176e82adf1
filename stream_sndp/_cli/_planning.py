"""What `solve`, `shares` and `plan` have in common."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._answers import amount
from stream_sndp._cli._output import note, print_json, progress
from stream_sndp._errors import InputError

if TYPE_CHECKING:
    from stream_sndp._planning.instances import Instance
    from stream_sndp._replay import NetworkReplay

network_option = click.option("--network", metavar="NAME", help="Take only this network of the log.")
time_limit_option = click.option(
    "--time-limit",
    type=click.FloatRange(min=0, min_open=True),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="For each network; inf for none.",
)


def instances_of(log: str, network: str | None, own_policies: bool = False) -> list["Instance"]:
    """The log's networks. Says what was rejected, since that is left out of the result."""
    from stream_sndp._planning.instances import read_instances

    with progress("Reading the log"):
        instances, rejections = read_instances(log, own_policies)
    if rejections:
        first = rejections[0]
        count = "1 event is" if len(rejections) == 1 else f"{len(rejections)} events are"
        note(f"{count} rejected and left out. First, {first.source}: {first.code}: {first.message}")
    wanted = [instance for instance in instances if network in (None, instance.network.name)]
    if not wanted:
        named = "" if network is None else f" named {network}"
        raise InputError(f"{log} opens no network{named}; `stream-sndp import` makes a log from other files")
    return wanted


def gap_display(show: Callable[[str], None]) -> Callable[[int, int], None]:
    return lambda cost, bound: show(f"best {cost / 1e6:,.2f}, lower bound {bound / 1e6:,.2f}")


def print_result(result: Any) -> None:
    """A result's public fields as one JSON line, without those that do not apply."""
    values = {field.name: getattr(result, field.name) for field in fields(result) if field.name[0] != "_"}
    print_json({name: value for name, value in values.items() if value is not None})


def comparison(result: "NetworkReplay") -> str:
    """What `replay --reference` adds to a network's line."""
    if result.lower_bound is None:
        return ""
    if result.optimal:
        line = f", optimum {amount(result.lower_bound)}"
        return line if result.ratio is None else f"{line}, ratio {result.ratio:.3f}"
    line = f", optimum at least {amount(result.lower_bound)} (not proven within the time limit)"
    return line if result.ratio is None else f"{line}, ratio at most {result.ratio:.3f}"
