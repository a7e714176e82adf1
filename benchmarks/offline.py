"""The figures of docs/algorithms.md: `python -m benchmarks.offline [--data DIRECTORY] [PART ...]`.

Times and time limits are the CPU seconds of this process, after a first call has compiled the kernels.
"""

import argparse
import csv
import random
import time
from collections import defaultdict
from pathlib import Path
from statistics import fmean

from benchmarks.offline_capacity import capacity
from benchmarks.offline_optima import Enumeration, tiny_instance
from benchmarks.offline_requirements import requirements, time_limit
from benchmarks.offline_tools import instance_of, table, timed
from stream_sndp import plan_rent_or_buy, plan_stochastic
from stream_sndp._engine import Ledgers
from stream_sndp._events import parse_event
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._importers.importer import import_file
from stream_sndp._kernels.kernel import always_compile
from stream_sndp._offline import effort
from stream_sndp._planning.lower_bound import lower_bound_log
from stream_sndp._planning.plans import rent_or_buy_plan, stochastic_plan
from stream_sndp._planning.sharing import share_instance
from stream_sndp._planning.solving import solve_instance

NETWORKS = ["germany50", "cost266", "giul39", "india35", "janos-us-ca", "nobel-eu", "ta2", "zib54"]
ARRIVALS_PER_NODE = [0.15, 0.5, 2]
TIME_LIMIT_S = 60
COMPARE_LIMIT_S = 10


def spend(events, policy):
    ledgers = Ledgers(policy)
    for event in events:
        ledgers.apply(parse_event(event), "")
    return sum(network.total_micros for network in ledgers.networks.values()) / 1e6


def sndlib_instances():
    for topology in map(Topology, NETWORKS):
        for k in (2, 3):
            for load in ARRIVALS_PER_NODE:
                for seed in (1, 2):
                    count = round(load * len(topology.nodes))
                    yield instance_of([topology.network_event(), *topology.arrivals(count, k, seed)])


def metric_logs(rooted=False):
    """25 points in a square, spread for even seeds and in four clusters for odd ones; 8 pairs."""
    for k in (1, 2, 3):
        for seed in range(8):
            draw = random.Random(seed)
            centres = [(draw.uniform(0, 1000), draw.uniform(0, 1000)) for _ in range(4 if seed % 2 else 25)]
            points = [[draw.gauss(axis, 30) for axis in centres[n % len(centres)]] for n in range(25)]
            nodes = [{"id": node, "x": x, "y": y} for node, (x, y) in enumerate(points)]
            events = [
                {"type": "network", "network": "points", "metric": "euclidean", "root": 0, "nodes": nodes}
            ]
            for number in range(8):
                s, t = (0, draw.randrange(1, 25)) if rooted else draw.sample(range(25), 2)
                events.append({"type": "arrival", "network": "points", "id": number, "s": s, "t": t, "k": k})
            yield events


def compare(title, instances, methods, share_methods):
    instances = list(instances)
    for method in methods:
        solve_instance(instances[-1], method, 1)
    ratios, seconds, shared, strictness = (defaultdict(list) for _ in range(4))
    proven = 0
    for instance in instances:
        solutions = {method: timed(solve_instance, instance, method, COMPARE_LIMIT_S) for method in methods}
        # Where the optimum is not proven its lower bound stands in, which can only raise a ratio.
        optimum = solutions["exact"][0].lower_bound
        proven += solutions["exact"][0].optimal
        for method, (solution, cpu_s) in solutions.items():
            ratios[method].append(solution.cost / optimum)
            seconds[method].append(cpu_s)
        for method in share_methods:
            result = share_instance(instance, method, None)
            shared[method].append(sum(result.shares.values()) / optimum)
            strictness[method].append(result.strictness)
    table(
        f"{title}: {len(instances)} instances, {proven} optima proven",
        ["Method", "Mean cost / optimum", "Least", "Most", "Mean s", "Most s"],
        ([m, fmean(r), min(r), max(r), fmean(seconds[m]), max(seconds[m])] for m, r in ratios.items()),
    )
    table(
        f"{title}: shares",
        ["Method", "Mean sum / optimum", "Mean strictness", "Most"],
        ([m, fmean(shared[m]), fmean(strictness[m]), max(strictness[m])] for m in share_methods),
    )


def solvers():
    compare("SNDlib", sndlib_instances(), ["exact", "lp", "jain", "hitting-set"], ["strict"])


def metrics():
    methods = ["exact", "lp", "jain", "hitting-set", "metric"]
    compare("Complete metric", map(instance_of, metric_logs()), methods, ["strict", "metric"])


def rooted():
    logs = list(metric_logs(rooted=True))
    optima = [solve_instance(instance_of(log), "exact", COMPARE_LIMIT_S) for log in logs]
    ratios = {
        policy: [spend(log, policy) / optimum.lower_bound for log, optimum in zip(logs, optima, strict=True)]
        for policy in ("metric", "guarded")
    }
    table(
        f"Online, rooted: {len(logs)} instances, {sum(optimum.optimal for optimum in optima)} optima proven",
        ["Policy", "Mean cost / optimum", "Most"],
        ([policy, fmean(values), max(values)] for policy, values in ratios.items()),
    )


def backbone():
    def rows():
        topology = Topology("backbone/europe")
        instance = instance_of([topology.network_event(), *topology.arrivals(400, 2, 1)])
        for method in ("lp", "jain", "hitting-set", "exact"):
            solution, cpu_s = timed(solve_instance, instance, method, TIME_LIMIT_S)
            yield method, solution.cost / solution.lower_bound, solution.timed_out, cpu_s

    table("backbone/europe, 400 arrivals, k = 2", ["Method", "Cost / own bound", "Timed out", "s"], rows())


def planners():
    ratios = defaultdict(list)
    for kind in ("general", "metric"):
        for seed in range(50):
            graph, pairs = tiny_instance(seed, metric=kind == "metric")
            truth = Enumeration(graph, pairs)
            for factor in (2, 3):
                rented = plan_rent_or_buy(graph, [pair[:3] for pair in pairs], factor)
                staged = plan_stochastic(graph, pairs, factor)
                for name, plan, totals in (
                    ("rent-or-buy", rented, truth.rent_or_buy_totals(factor)),
                    ("stochastic", staged, truth.stochastic_totals(factor)),
                ):
                    costs = plan.cost, plan.cost_buying_nothing, plan.cost_buying_for_all
                    ratios[name, kind].append([cost / totals.min() for cost in costs])
    table(
        "Plans over the true optimum: 100 each",
        ["Planner", "Networks", "Mean", "Most", "Buying nothing", "Buying for every pair"],
        (
            [*key, fmean(plan), max(plan), fmean(nothing), fmean(for_all)]
            for key, (plan, nothing, for_all) in (
                (key, zip(*rows, strict=True)) for key, rows in ratios.items()
            )
        ),
    )
    savings = defaultdict(list)
    for topology in map(Topology, NETWORKS):
        count = len(topology.nodes) // 2
        events = [
            topology.network_event(),
            topology.forecast_event(count, 2),
            *topology.arrivals(count, 2, 1),
        ]
        for name, planner, factor in (
            ("rent-or-buy", rent_or_buy_plan, 4),
            ("stochastic", stochastic_plan, 2),
        ):
            plan, cpu_s = timed(planner, instance_of(events), factor, 0)
            savings[name].append(
                (plan.cost / plan.cost_buying_nothing, plan.cost / plan.cost_buying_for_all, cpu_s)
            )
    table(
        "Plans on the SNDlib networks: buy factor 4, inflation 2",
        ["Planner", "Over buying nothing", "Over buying for every pair", "Mean s"],
        ([name, *map(fmean, zip(*rows, strict=True))] for name, rows in savings.items()),
    )


def lower_bound():
    def ratio(policy, depth, seed):
        return spend(lower_bound_log(depth, seed), policy) / (depth + 1)

    policies = ["greedy", "paper", "guarded"]
    rows = (
        [depth, *(fmean(ratio(policy, depth, seed) for seed in range(20)) for policy in policies)]
        for depth in range(2, 15, 2)
    )
    table("Lower bound: mean cost / optimum over 20 seeds", ["Depth", *policies], rows)


def steiner(data):
    """Holds steinlib/, pace2018/ and steiner-forest/, and for each with optima NAME.csv: name,optimum."""
    files = sorted(data.glob("steinlib/*.stp")) + sorted(data.glob("pace2018/*.gr"))
    published = {}
    for listing in data.glob("*.csv"):
        rows = csv.DictReader(listing.read_text().splitlines())
        published |= {(listing.stem, row["name"]): int(row["optimum"]) for row in rows if "optimum" in row}
    if not files:
        raise SystemExit(f"{data} has no steinlib/*.stp and no pace2018/*.gr")
    solve_instance(instance_of(import_file(files[-1]).events), "exact", 1)
    families = defaultdict(list)
    for path in files + sorted(data.glob("steiner-forest/*.stp")):
        solution, cpu_s = timed(solve_instance, instance_of(import_file(path).events), "exact", TIME_LIMIT_S)
        optimum = published.get((path.parent.name, path.stem))
        if solution.optimal and optimum not in (None, solution.cost):
            raise SystemExit(f"{path}: proved {solution.cost}, but {optimum} is published")
        if not solution.optimal:
            print(f"not proven: {path.parent.name}/{path.name}, {solution.lower_bound} to {solution.cost}")
        family = path.parent.name + ("" if path.suffix == ".gr" else f" {path.stem[0]}")
        families[family].append((solution.optimal, cpu_s))
    table(
        f"Steiner instances, {TIME_LIMIT_S} s each",
        ["Set", "Files", "Proven", "Total s", "Most s"],
        (
            [
                family,
                len(runs),
                sum(proven for proven, _ in runs),
                sum(s for _, s in runs),
                max(s for _, s in runs),
            ]
            for family, runs in families.items()
        ),
    )


PARTS = {
    part.__name__: part
    for part in (
        solvers,
        metrics,
        rooted,
        backbone,
        requirements,
        capacity,
        time_limit,
        planners,
        lower_bound,
    )
}


def main():
    always_compile()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}, steiner; default: all")
    parser.add_argument("--data", type=Path, metavar="DIRECTORY", help=steiner.__doc__)
    arguments = parser.parse_args()
    parts = PARTS | ({"steiner": lambda: steiner(arguments.data)} if arguments.data else {})
    if unknown := [name for name in arguments.parts if name not in parts]:
        parser.error(f"no part {unknown[0]}; there are {', '.join(PARTS)} and, with --data, steiner")
    effort.monotonic = time.process_time
    for name in arguments.parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
