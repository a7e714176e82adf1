"""What requirements cost: spend beside greedy, and time beside a plain arrival and an integer program."""

import time
from collections import Counter, defaultdict
from statistics import fmean, median
from typing import Any

import numpy as np

from benchmarks import ground, streams
from benchmarks.cost import spend
from benchmarks.engine import phase_seconds
from benchmarks.streams import Event
from stream_sndp._engine import Ledger, Network
from stream_sndp._engine.requests import order_for
from stream_sndp._events import Answer, Rejection, parse_event, to_micros
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._offline.effort import Deadline, OutOfTime
from stream_sndp._offline.requirements.route_program import cheapest_by_program
from stream_sndp._routing.orders import price_of

SEEDS = 4
ARRIVALS_PER_NODE = 0.75
HARD_GROUPS = "risk", "length", "all"
ARRIVALS = 400
# HiGHS is given every so many of the first arrivals, on the edges that the engine holds at the time.
PROGRAM_EVERY, PROGRAM_AMONG = 4, 60
PROGRAM_LIMIT_S = 20


def over_greedy() -> dict[str, float]:
    ratios = defaultdict(list)
    for name in streams.SNDLIB_NETWORKS:
        topology = Topology(f"sndlib/{name}")
        for seed in range(100, 100 + SEEDS):
            network, count = (
                ground.network_with_risks(topology, seed),
                round(ARRIVALS_PER_NODE * len(topology.nodes)),
            )
            for group in ground.GROUPS:
                arrivals = ground.arrivals_with_requirements(topology, network, group, count, seed)
                ratio = spend(network, arrivals, "guarded") / spend(network, arrivals, "greedy")
                ratios[group].append(ratio)
                ratios["mean"].append(ratio)
    return {group: round(fmean(values), 3) for group, values in ratios.items()}


def first_bet() -> dict[str, float]:
    """What a network's first arrival pays over its cheapest routes."""
    ratios = defaultdict(list)
    for stream in streams.sndlib_streams(SEEDS):
        first = stream.arrivals[:1]
        ratios[f"k={stream.k}"].append(
            spend(stream.network, first, "guarded") / spend(stream.network, first, "greedy")
        )
    return {group: round(fmean(values), 3) for group, values in ratios.items()}


def program_run(network: Network, arrival: Any) -> tuple[float, int | OutOfTime | None]:
    """The seconds, and the least cost. A run that is cut short counts with its limit."""
    topology, start = network.topology, time.perf_counter()
    order, price = order_for(arrival, topology, None, 1), np.where(topology.is_held, 0, topology.cost)
    try:
        routes = cheapest_by_program(topology.terrain, order, price, deadline=Deadline(PROGRAM_LIMIT_S))
        return time.perf_counter() - start, None if routes is None else price_of(routes, price)
    except OutOfTime as error:
        return time.perf_counter() - start, error


def outcome(answers: list[Answer]) -> tuple[str, int | None]:
    last: Any = answers[-1]
    if isinstance(last, Rejection):
        return last.code, None
    return "unproven" if last.unproven else "served", to_micros(last.least_cost or 0)


def hard_stream(network: Event, arrivals: list[Event], with_program: bool) -> dict[str, Any]:
    ledger, outcomes, times_s, pairs = Ledger(network["network"]), Counter[str](), [], []
    ledger.apply(parse_event(network), "")
    for number, arrival in enumerate(map(parse_event, arrivals)):
        is_compared = with_program and number < PROGRAM_AMONG and number % PROGRAM_EVERY == 0
        program = program_run(ledger.network, arrival) if is_compared else None
        start = time.perf_counter()
        kind, least = outcome(ledger.apply(arrival, "").answers)
        times_s.append(time.perf_counter() - start)
        outcomes[kind] += 1
        if program is not None:
            pairs.append((program[0], times_s[-1]))
            outcomes[
                "cut short in HiGHS"
                if isinstance(program[1], OutOfTime)
                else "as HiGHS"
                if program[1] == least
                else "other than HiGHS"
            ] += 1
    result = {"mean ms": round(1e3 * fmean(times_s), 2), "median ms": round(1e3 * median(times_s), 2)}
    if pairs:
        theirs, ours = zip(*pairs, strict=True)
        result |= {"HiGHS mean ms": round(1e3 * fmean(theirs)), "speed-up": round(sum(theirs) / sum(ours))}
    return result | outcomes


def node_over_plain(topology: Topology) -> float:
    """On the arrivals that can be served either way."""
    network, ledger = topology.network_event(), Ledger(topology.name)
    ledger.apply(parse_event(network), "")
    diverse = [arrival | {"diverse": ["node"]} for arrival in topology.arrivals(ARRIVALS, 2)]
    diverse = [
        each for each in diverse if outcome(ledger.apply(parse_event(each), "").answers)[0] == "served"
    ]
    plain = [{field: value for field, value in each.items() if field != "diverse"} for each in diverse]
    return round(
        median(phase_seconds([network], diverse)[1] / phase_seconds([network], plain)[1] for _ in range(3)), 2
    )


def measure() -> dict[str, Any]:
    results: dict[str, Any] = {
        "guarded / greedy": over_greedy(),
        "first arrival / its least cost": first_bet(),
    }
    for name in "europe", "world":
        topology = Topology(f"backbone/{name}")
        network = ground.network_with_risks(topology)
        results[f"{name}, time of node-diverse / plain"] = node_over_plain(topology)
        for group in HARD_GROUPS:
            arrivals = ground.arrivals_with_requirements(topology, network, group, ARRIVALS)
            results[f"{name}, {group}"] = hard_stream(network, arrivals, with_program=name == "europe")
    return results
