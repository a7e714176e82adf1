"""`solve` with capacity, on real topologies with made-up modules and bandwidths."""

import random
from statistics import fmean

from benchmarks.offline_tools import instance_of, table, timed
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._planning.solving import solve_instance

NETWORKS = ["polska", "nobel-us", "janos-us"]
TIME_LIMIT_S = 6
# A module's capacity, and its price as a share of its edge's.
MODULES = [(10, 0.1), (40, 0.25), (200, 0.8)]


def stream(name, count):
    topology, draw = Topology(name), random.Random(count)
    opening = topology.network_event() | {"policy": "greedy"}
    for edge in opening["edges"]:
        edge["modules"] = [{"capacity": size, "cost": round(share * edge["cost"])} for size, share in MODULES]
    widths = draw.choices([1, 2.5, 10, 40], [4, 3, 2, 1], k=count)
    arrivals = zip(topology.arrivals(count, 2, 1), widths, strict=True)
    return [opening, *(arrival | {"bandwidth": width} for arrival, width in arrivals)]


def capacity():
    def row(count):
        instances = [instance_of(stream(name, count)) for name in NETWORKS]
        runs = [timed(solve_instance, instance, "exact", TIME_LIMIT_S) for instance in instances]
        gaps = [solution.cost / solution.lower_bound for solution, _ in runs]
        return count, sum(each.optimal for each, _ in runs), fmean(gaps), max(gaps), max(s for _, s in runs)

    solve_instance(instance_of(stream(NETWORKS[0], 3)), "exact", 1)
    table(
        f"With capacity: {len(NETWORKS)} networks, k = 2, {TIME_LIMIT_S} s each",
        ["Orders", "Proven", "Mean cost / own bound", "Most", "Most s"],
        map(row, (10, 40, 200)),
    )
