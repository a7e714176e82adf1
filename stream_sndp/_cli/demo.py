import math
import random
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._answers import amount, describe
from stream_sndp._cli._output import note, print_line, progress
from stream_sndp._cli._servers import exit_on_signals
from stream_sndp._errors import InputError
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._events import Answer, Purchase
    from stream_sndp._local.stack import Stack

_TOPOLOGY = "sndlib/germany50"
_K = 2
_ARRIVALS = 25
# A length limit allows this much more than the shortest routes need, and is rounded up.
_STRETCH, _STEP_KM = 1.25, 50
_OPTIMUM_TIME_LIMIT_S = 20
# In Gbit/s. A module's price is on the scale of the links', which cost 1 a km.
_BANDWIDTHS = 1, 10, 10, 10, 40
_MODULES = [{"capacity": 10, "cost": 15}, {"capacity": 100, "cost": 60}]

_Events = list[dict[str, Any]]


@click.command()
@click.option(
    "--arrivals",
    type=click.IntRange(1, 2000),
    default=_ARRIVALS,
    show_default=True,
    help="Customers to draw.",
)
@click.option("--seed", type=int, default=0, show_default=True, help="Another seed draws other customers.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    default="stream-sndp-demo.html",
    show_default=True,
    help="Where to write the map.",
)
def command(arrivals: int, seed: int, output: Path) -> None:
    """Run the whole service once, on SNDlib's germany50.

    It starts an embedded broker, Valkey and a worker, and sends a traffic forecast and customers drawn from
    the same traffic through them. Each orders a bandwidth on two routes with no site in common, within a
    length limit. Then it verifies the answers, compares their cost, and writes a map.

    \b
    Example:
      stream-sndp demo --arrivals 50 --seed 7
    """
    from stream_sndp._local.stack import local_stack

    if not output.parent.is_dir():
        raise InputError(f"--output: there is no directory {output.parent}.")
    exit_on_signals(1)
    with ExitStack() as running:
        note("Starting a broker, Valkey and a worker. The first run compiles the kernels, and takes longer.")
        with progress("Starting") as show:
            stack = running.enter_context(local_stack(worker_settings={"SNDP_PARTITIONS": 1}, show=show))
        note(f"Kafka is at {stack.kafka}, and Redis at {stack.redis}.")
        events = with_bandwidth(demo_log(arrivals, seed), seed)
        answers = _stream(stack, events)
    _compare(events, answers)
    _write_map(events, output)


def demo_log(arrivals: int = _ARRIVALS, seed: int = 0) -> _Events:
    """Links cost their length. Customers want separate sites, and routes not far beyond the shortest such."""
    from stream_sndp._importers.benchmarks.topohub import Topology
    from stream_sndp._in_process import Engine

    topology, unbuilt = Topology(_TOPOLOGY), Engine()
    edges = [edge | {"length": edge["cost"]} for edge in topology.edges]
    unbuilt.open(topology.name, edges, policy="greedy")
    orders = topology.arrivals(arrivals, _K, seed)
    for order in orders:
        shortest = unbuilt.quote(topology.name, order["s"], order["t"], _K, diverse="node").share
        limit_km = _STRETCH * float(max(shortest.lengths or ()))
        order |= {"diverse": ["node"], "max_length": _STEP_KM * math.ceil(limit_km / _STEP_KM)}
    opening = topology.network_event(k_max=_K) | {"edges": edges}
    return [opening, topology.forecast_event(arrivals, _K), *orders]


def with_bandwidth(events: _Events, seed: int = 0) -> _Events:
    """The same customers, each with a bandwidth, on links that carry nothing until modules are bought."""
    opening, forecast, *orders = events
    draw, mean = random.Random(seed).random, sum(_BANDWIDTHS) / len(_BANDWIDTHS)
    return [
        opening | {"edges": [edge | {"modules": _MODULES} for edge in opening["edges"]]},
        forecast | {"demands": [pair | {"bandwidth": mean} for pair in forecast["demands"]]},
        *(order | {"bandwidth": _BANDWIDTHS[int(draw() * len(_BANDWIDTHS))]} for order in orders),
    ]


def _stream(stack: "Stack", events: _Events) -> "list[Answer]":
    from stream_sndp._events import CostShare, NetworkOpened, Purchase

    answers: list[Answer] = []
    with stack.client(timeout_s=300) as client:
        for event in events:
            answers += (new := client.send(event))
            match new:
                case [NetworkOpened(network=name, nodes=nodes, edges=edges)]:
                    prices = " or ".join(f"{each['capacity']}G at {each['cost']}" for each in _MODULES)
                    print_line(f"{name}: {nodes} cities, {edges} links at 1 a km, and modules of {prices}.")
                    print_line(
                        f"Each customer needs {_K} routes that share no link or city, within a length limit."
                    )
                case [Purchase() as purchase, CostShare() as share]:
                    pair, lengths = f"{share.s} to {share.t}", (f"{each:.0f}" for each in share.lengths or ())
                    routes = f"{' and '.join(lengths):>11} km (limit {event['max_length']})"
                    order = f"{pair:<26} {event['bandwidth']:>2}G"
                    print_line(f"{share.seq:>4}  {order} {routes:<28} buys {_bought(purchase)}")
                case [other]:
                    print_line(describe(other))
    return answers


def _bought(purchase: "Purchase") -> str:
    sizes = Counter[str]()
    for each in purchase.modules or ():
        sizes[f"{amount(each.capacity)}G"] += each.count
    things = [counted(len(purchase.edges), "link")] * bool(purchase.edges)
    things += [f"{count} x {size}" for size, count in sorted(sizes.items())]
    return f"{', '.join(things)} for {amount(purchase.cost)}" if things else "nothing"


def _compare(events: _Events, answers: "list[Answer]") -> None:
    from stream_sndp._replay import replay

    with progress("Verifying, and searching for the optimum"):
        [served] = replay(
            events, answers, reference=True, time_limit_s=_OPTIMUM_TIME_LIMIT_S
        ).networks.values()
        [greedy] = replay(events, policy="greedy").networks.values()
    print_line(f"Verified by replay: {counted(len(answers), 'answer')} from Kafka, each with its proof.")
    assert served.lower_bound and served.best_found
    best = "optimum" if served.optimal else "best found"
    costs = {f"{served.policy}, as served": served.cost, "greedy": greedy.cost}
    costs[f"{best}, knowing every customer"] = served.best_found
    costs |= {} if served.optimal else {"lower bound": served.lower_bound}
    for label, cost in costs.items():
        print_line(f"  {label:<36}{cost:>10,.2f}  {float(cost) / float(served.best_found):.3f}")


def _write_map(events: _Events, output: Path) -> None:
    from stream_sndp._engine import Ledgers
    from stream_sndp._events import parse_event
    from stream_sndp._report import render_page

    with progress("Drawing the map"):
        ledgers = Ledgers()
        for event in events:
            ledgers.apply(parse_event(event), "demo")
        output.write_text(render_page(list(ledgers.networks.values())), encoding="utf-8")
    print_line(f"Map: {output.resolve().as_uri()}")
