"""What `solve`, `shares` and `plan` have in common."""

from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._answers import amount
from stream_sndp._cli._output import note, print_json, progress
from stream_sndp._errors import InputError
from stream_sndp._wording import some

if TYPE_CHECKING:
    from stream_sndp._planning import Plan, Shares, Solution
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
    from stream_sndp._logs.streams import file_label
    from stream_sndp._planning.instances import read_instances

    with progress("Reading the log"):
        instances, rejections = read_instances(log, own_policies)
    if rejections:
        first = rejections[0]
        count = "1 event is" if len(rejections) == 1 else f"{len(rejections)} events are"
        note(f"{count} rejected and left out. First, {first.source}: {first.code}: {first.message}")
    wanted = [instance for instance in instances if network in (None, instance.network.name)]
    if not wanted:
        if instances:
            names = some((instance.network.name for instance in instances), shown=20)
            raise InputError(f"{file_label(log)} opens no network named {network}; it has {names}")
        raise InputError(
            f"{file_label(log)} opens no network; `stream-sndp import` makes a log from other files"
        )
    return wanted


def gap_display(show: Callable[[str], None]) -> Callable[[int, int], None]:
    return lambda cost, bound: show(f"best {cost / 1e6:,.2f}, lower bound {bound / 1e6:,.2f}")


def note_caveats(result: "Solution | Shares | Plan") -> None:
    if result.warning is not None:
        note(f"Warning: {result.network}: {result.warning}.")


def print_result(result: Any) -> None:
    """A result's public fields as one JSON line, without those that do not apply."""
    public = sorted(
        (each for each in fields(result) if each.name[0] != "_"), key=lambda each: each.kw_only is True
    )
    values = {field.name: getattr(result, field.name) for field in public}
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
