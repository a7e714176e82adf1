"""`stream-sndp plan`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._output import json_option, note, print_line, progress
from stream_sndp._cli._planning import (
    basis_label,
    instances_of,
    network_option,
    note_caveats,
    print_result,
    time_limit_option,
)
from stream_sndp._errors import InputError

if TYPE_CHECKING:
    from stream_sndp._planning import Plan
    from stream_sndp._planning.instances import Instance


def _plan_options(function: Callable[..., None]) -> Callable[..., None]:
    for decorate in (
        json_option,
        network_option,
        time_limit_option,
        click.option("--seed", default=0, show_default=True, help="Chooses the samples."),
        click.option("--rename", metavar="NAME", help="Give the network another name in the written event."),
        click.option(
            "-o",
            "--output",
            type=click.Path(dir_okay=False, writable=True, path_type=Path),
            help="Also write a log of `network` events in which the bought edges are owned.",
        ),
        click.argument("log"),
    ):
        function = decorate(function)
    return function


@click.group("plan")
def command() -> None:
    """Decide what to buy ahead of need.

    \b
    Example:
      stream-sndp plan rent-or-buy arrivals.jsonl --buy-factor 4
    """


@command.command("rent-or-buy")
@click.option("--buy-factor", type=float, required=True, metavar="M", help="Buying an edge costs M rents.")
@_plan_options
def rent_or_buy(
    log: str, network: str | None, buy_factor: float, seed: int, time_limit: float, **output: Any
) -> None:
    """Choose the edges to buy; each arrival rents the others on its routes.

    \b
    Example:
      stream-sndp plan rent-or-buy arrivals.jsonl --buy-factor 4 --json
    """
    from stream_sndp._planning.plans import checked_factor, rent_or_buy_plan

    checked_factor(buy_factor, "--buy-factor")
    _plan_each(
        log,
        instances_of(log, network),
        lambda each: rent_or_buy_plan(each, buy_factor, seed, time_limit),
        **output,
    )


@command.command("stochastic")
@click.option(
    "--inflation", type=float, required=True, metavar="L", help="Tomorrow's prices are L times today's."
)
@_plan_options
def stochastic(
    log: str, network: str | None, inflation: float, seed: int, time_limit: float, **output: Any
) -> None:
    """Choose the edges to buy today for the log's forecast, beside those that it has bought.

    \b
    Example:
      stream-sndp plan stochastic forecast.jsonl --inflation 3 -o planned.jsonl
    """
    from stream_sndp._planning.plans import checked_factor, stochastic_plan

    checked_factor(inflation, "--inflation")
    instances = instances_of(log, network, own_policies=True)
    forecast = [instance for instance in instances if instance.network.forecast is not None]
    if forecast and len(forecast) < len(instances):
        note(
            f"Networks without a forecast are left out: {len(instances) - len(forecast)} of {len(instances)}."
        )
    _plan_each(
        log, forecast or instances, lambda each: stochastic_plan(each, inflation, seed, time_limit), **output
    )


def _plan_each(
    log: str,
    instances: list["Instance"],
    make_plan: Callable[["Instance"], "Plan"],
    output: Path | None,
    rename: str | None,
    as_json: bool,
) -> None:
    from stream_sndp._events import encode

    if rename is not None and (output is None or len(instances) > 1):
        raise InputError("--rename needs --output, and one network: choose it with --network")
    if output is not None and log != "-" and output.exists() and output.samefile(log):
        raise InputError(f"--output would overwrite the log {log}; name another file")
    events = []
    for instance in instances:
        with progress(f"Planning {instance.network.name}"):
            plan = make_plan(instance)
        note_caveats(plan)
        if plan.timed_out:
            note(f"{plan.network}: the time limit ended the search; this is the best plan so far.")
        if plan.infeasible:
            note(f"{plan.network}: infeasible pairs left out of the forecast: {plan.infeasible}.")
        if as_json:
            print_result(plan)
        else:
            _print_plan(plan)
        if output is not None:
            events.append(encode(plan.network_event(rename), "json") + b"\n")
    if output is not None:
        output.write_bytes(b"".join(events))


def _print_plan(plan: "Plan") -> None:
    name = plan.network + basis_label(plan)
    if plan.standard_error is None:
        print_line(f"{name}: total {plan.cost}")
    else:
        print_line(f"{name}: expected total {plan.cost}, standard error {plan.standard_error}")
    print_line(
        f"  buying nothing: {plan.cost_buying_nothing}; buying for every pair: {plan.cost_buying_for_all}"
    )
    print_line(f"  buy for {plan.buy_cost}: {' '.join(plan.buy) or 'nothing'}")
    for demand, routes in (plan.routes or {}).items():
        print_line(f"  {demand}: {' | '.join(map(' '.join, routes))}")
