"""Parts of `benchmarks.offline`: the reference with requirements, and time limits."""

import random
from statistics import fmean

from benchmarks.ground import GROUPS, arrivals_with_requirements, network_with_risks
from benchmarks.offline_tools import instance_of, table, timed
from benchmarks.streams import SNDLIB_NETWORKS, geometric
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._planning.hindsight import hindsight_design
from stream_sndp._planning.plans import rent_or_buy_plan, stochastic_plan
from stream_sndp._planning.solving import solve_instance

LIMIT_S = 30


def _log(name, group, count=None):
    topology = Topology(name)
    network = network_with_risks(topology) | {"policy": "greedy"}
    count = count or round(0.75 * len(topology.nodes))
    return [network, *arrivals_with_requirements(topology, network, group, count)]


def _with_updates(log, seed):
    """After every fifth arrival, one link is removed and five change their price by up to a half."""
    draw, edges = random.Random(seed), dict(enumerate(log[0]["edges"]))
    for number, event in enumerate(log):
        yield event
        if number and number % 5 == 0:
            gone, *repriced = draw.sample(sorted(edges), 6)
            change = [
                {"id": f"e{at}", "cost": round(edges[at]["cost"] * draw.uniform(0.5, 1.5))} for at in repriced
            ]
            del edges[gone]
            yield {
                "type": "update",
                "network": event["network"],
                "id": number,
                "change": change,
                "remove": [f"e{gone}"],
            }


def _summary(logs):
    runs = [timed(hindsight_design, instance_of(log).network, LIMIT_S) for log in logs]
    designs, seconds = [design for (_, design), _ in runs], [cpu_s for _, cpu_s in runs]
    gap = max(design.cost_micros / design.bound_micros for design in designs)
    return f"{sum(design.optimal for design in designs)} of {len(designs)}", gap, fmean(seconds), max(seconds)


def requirements():
    def rows():
        for group in GROUPS:
            logs = [_log(name, group) for name in SNDLIB_NETWORKS]
            yield "SNDlib", group, *_summary(logs)
        yield "SNDlib, with updates", "all", *_summary(map(_with_updates, logs, range(len(logs))))
        for group in "node", "risk", "all":
            yield "backbone/europe, 100 arrivals", group, *_summary([_log("backbone/europe", group, 100)])

    table(
        f"With requirements, {LIMIT_S} s each",
        ["Networks", "Group", "Proven", "Worst cost / bound", "Mean s", "Most s"],
        rows(),
    )


def time_limit():
    network, *arrivals = geometric(62_500, 50, 2)
    pairs = [{field: arrival[field] for field in "stk"} | {"p": 0.2} for arrival in arrivals]
    instance = instance_of(
        [network, {"type": "forecast", "network": network["network"], "demands": pairs}, *arrivals]
    )
    rows = [
        (method, timed(solve_instance, instance, method, 1)[1])
        for method in ("exact", "lp", "jain", "hitting-set")
    ]
    rows += [
        (plan.__name__, timed(plan, instance, 3, 0, 1)[1]) for plan in (rent_or_buy_plan, stochastic_plan)
    ]
    table("A limit of 1 s on 125,000 edges with 50 demands", ["Method", "s"], rows)
