"""What `solve`, `shares` and `plan` have in common."""

import math
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._answers import amount
from stream_sndp._cli._output import note, print_json, progress
from stream_sndp._errors import InputError
from stream_sndp._wording import counted, some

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
    from stream_sndp._planning.reading import read_instances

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
    if result.basis is not None:
        note(f"{result.network}: {_changes(result)}{_meaning(result)}")
    if result.warning is not None:
        note(f"Warning: {result.network}: {result.warning}.")


def _changes(result: "Solution | Shares | Plan") -> str:
    counts = (
        (result.updates, "update"),
        (result.cancelled, "cancelled demand"),
        (result.degraded, "degraded demand"),
    )
    changes = [counted(count, noun) for count, noun in counts if count] + ["closed"] * bool(result.closed)
    return ", ".join(changes) + ". " * bool(changes)


def _meaning(result: "Solution | Shares | Plan") -> str:
    if result.basis == "spend":
        return "The shares divide all that was spent, on lost edges too."
    if result.basis == "held":
        return "The edges that the log has bought are free, and the plan adds to them."
    if result.closed and not result.updates and not result.cancelled:
        return "This is for the network as it ended."
    return (
        "This starts afresh from the last edges, prices and terms, without cancelled or degraded demands. "
        "Do not compare it with what was spent; `replay --reference` does that fairly."
    )


def basis_label(result: "Solution | Shares | Plan") -> str:
    """For after the network's name, so that a figure keeps its meaning when standard error is not seen."""
    return (
        " (as it is today)"
        if result.basis == "today" and (result.updates or result.cancelled or not result.closed)
        else ""
    )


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
    optimum = "optimum" if result.basis == "unchanged" else "optimum in hindsight"
    if result.optimal:
        line = f", {optimum} {amount(result.lower_bound)}"
        return line if result.ratio is None else f"{line}, ratio {result.ratio:.3f}"
    if result.basis == "loosened":
        doubt = "only a bound: edges count at their best terms"
    else:
        doubt = f"not proven; best found {amount(result.best_found or 0)}"
    line = f", {optimum} at least {amount(result.lower_bound)} ({doubt})"
    # Rounded up, since it is a bound.
    return (
        line if result.ratio is None else f"{line}, ratio at most {math.ceil(1000 * result.ratio) / 1000:.3f}"
    )
