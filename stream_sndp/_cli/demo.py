from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._answers import bought
from stream_sndp._cli._output import note, print_line, progress
from stream_sndp._cli._servers import exit_on_signals
from stream_sndp._errors import InputError
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._events import Answer
    from stream_sndp._local.stack import Stack

_TOPOLOGY = "sndlib/germany50"
_K = 2
_OPTIMUM_TIME_LIMIT_S = 60

_Events = list[dict[str, Any]]


@click.command()
@click.option(
    "--arrivals", type=click.IntRange(1, 2000), default=25, show_default=True, help="Customers to draw."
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
    the same traffic through them. Then it verifies the answers, compares their cost, and writes a map.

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
        events = _events(arrivals, seed)
        answers = _stream(stack, events)
    _compare(events, answers)
    _write_map(events, output)


def _events(arrivals: int, seed: int) -> _Events:
    from stream_sndp._importers.benchmarks.topohub import Topology

    topology = Topology(_TOPOLOGY)
    return [
        topology.network_event(k_max=_K),
        topology.forecast_event(arrivals, _K),
        *topology.arrivals(arrivals, _K, seed),
    ]


def _stream(stack: "Stack", events: _Events) -> "list[Answer]":
    from stream_sndp._events import NetworkOpened, Purchase

    answers: list[Answer] = []
    with stack.client(timeout_s=300) as client:
        for event in events:
            for answer in client.send(event):
                answers.append(answer)
                if isinstance(answer, NetworkOpened):
                    print_line(
                        f"{answer.network}: {answer.nodes} cities, {answer.edges} links priced by the km"
                    )
                    print_line(
                        f"Each customer needs {_K} paths that share no link. A traffic forecast comes first."
                    )
                elif isinstance(answer, Purchase):
                    pair = f"{event['s']} to {event['t']}"
                    print_line(f"{answer.seq:>4}  {pair:<28} buys {bought(answer)}")
    return answers


def _compare(events: _Events, answers: "list[Answer]") -> None:
    from stream_sndp._replay import replay

    with progress("Verifying, and searching for the optimum"):
        [served] = replay(
            events, answers, reference=True, time_limit_s=_OPTIMUM_TIME_LIMIT_S
        ).networks.values()
        [greedy] = replay(events, policy="greedy").networks.values()
    print_line(f"Verified by replay: {counted(len(answers), 'answer')} from Kafka, each with its proof.")
    assert served.lower_bound
    best = "optimum, knowing every customer" if served.optimal else "lower bound (optimum not proven)"
    costs = {f"{served.policy}, as served": served.cost, "greedy": greedy.cost, best: served.lower_bound}
    for label, cost in costs.items():
        print_line(f"  {label:<33}{cost:>10,.2f} km  {float(cost) / float(served.lower_bound):.3f}")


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
