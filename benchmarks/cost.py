"""Cost over the exact optimum, by policy, load, forecast and batch size. No figure here depends on time."""

from collections import defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

import topohub

from benchmarks import streams
from benchmarks.streams import Event, Stream
from stream_sndp import Engine, Purchase, replay

REPEATS = 4
BATCH_SIZES = (2, 4, 8, 16, 32)
SPARSE_LINKS_PER_SITE = 1.25
PLOT = Path(__file__).parents[1] / "docs" / "images" / "cost.svg"

# By name: the policy, and the events that follow the network.
VARIANTS: dict[str, tuple[str, Callable[[Stream], list[Event]]]] = {
    "paper": ("paper", lambda stream: stream.arrivals),
    "greedy": ("greedy", lambda stream: stream.arrivals),
    "guarded": ("guarded", lambda stream: stream.arrivals),
    "guarded, true forecast": ("guarded", lambda stream: [stream.forecast, *stream.arrivals]),
    "guarded, wrong nodes forecast": (
        "guarded",
        lambda stream: [streams.misleading(stream), *stream.arrivals],
    ),
    "guarded, 4 times too many forecast": (
        "guarded",
        lambda stream: [streams.exaggerated(stream, 4), *stream.arrivals],
    ),
    **{
        f"guarded, batches of {size}": (
            "guarded",
            lambda stream, size=size: streams.as_batches(stream.arrivals, size),
        )
        for size in BATCH_SIZES
    },
    "guarded, one batch": (
        "guarded",
        lambda stream: streams.as_batches(stream.arrivals, len(stream.arrivals)),
    ),
}
PLOTTED = ("paper", "greedy", "guarded", "guarded, true forecast", "guarded, one batch")


def spend(network: Event, events: list[Event], policy: str) -> float:
    engine = Engine()
    answers = [answer for event in (network | {"policy": policy}, *events) for answer in engine.send(event)]
    return float([answer for answer in answers if isinstance(answer, Purchase)][-1].total)


def optimum(log: list[Event]) -> float:
    (result,) = replay(log, reference=True, policy="greedy", time_limit_s=None).networks.values()
    return float(result.optimum)


def measure() -> dict[str, Any]:
    ratios: dict[str, dict[str, list[float]]] = {name: defaultdict(list) for name in VARIANTS}
    over_paper = 0.0
    for stream in streams.sndlib_streams(REPEATS):
        best = optimum([stream.network, *stream.arrivals])
        costs = {
            name: spend(stream.network, events(stream), policy) for name, (policy, events) in VARIANTS.items()
        }
        over_paper = max(
            over_paper, *(cost / costs["paper"] for name, cost in costs.items() if "guarded" in name)
        )
        for name, cost in costs.items():
            for group in f"k={stream.k} {stream.load}", "mean":
                ratios[name][group].append(cost / best)
    ring = streams.ring_trap(200)
    return {
        "streams": len(ratios["paper"]["mean"]),
        "cost / optimum": {
            name: {group: round(fmean(values), 3) for group, values in groups.items()}
            for name, groups in ratios.items()
        },
        "worst guarded / paper": round(over_paper, 3),
        "ring trap": {
            policy: round(spend(ring[0], ring[1:], policy) / optimum(ring), 2) for policy in PLOTTED[:3]
        },
        "operators' maps, guarded / greedy": operators(),
        "backbones, guarded / greedy": {name: _over_greedy(name) for name in ("europe", "world")},
    }


def operators() -> dict[str, Any]:
    """Each map of the Topology Zoo with 25 sites or more. Orders are uniform, for up to two routes."""
    files = sorted((Path(topohub.__file__).parent / "data" / "topozoo").glob("*.json"))
    maps = [each for file in files if len((each := streams.Topology(f"topozoo/{file.stem}")).nodes) >= 25]
    ratios = defaultdict(list)
    for topology, count, seed in product(maps, (10, 40), range(3)):
        log = topology.network_event(), topology.arrivals(count, 2, seed)
        kind = "sparse" if len(topology.edges) < SPARSE_LINKS_PER_SITE * len(topology.nodes) else "meshed"
        ratios[f"{kind}, {count} orders"].append(spend(*log, "guarded") / spend(*log, "greedy"))
    return {
        name: {"mean": round(fmean(each), 3), "dearer": f"{sum(ratio > 1 for ratio in each)} of {len(each)}"}
        for name, each in sorted(ratios.items())
    }


def _over_greedy(backbone: str) -> float:
    """These are too large for the exact solver. Half an arrival per node, k = 2."""
    topology = streams.Topology(f"backbone/{backbone}")
    network, ratios = topology.network_event(), []
    for seed in range(REPEATS):
        arrivals = topology.arrivals(len(topology.nodes) // 2, 2, seed)
        ratios.append(spend(network, arrivals, "guarded") / spend(network, arrivals, "greedy"))
    return round(fmean(ratios), 3)


def plot(results: dict[str, Any]) -> None:
    import matplotlib

    matplotlib.use("svg")
    matplotlib.rcParams |= {"svg.hashsalt": "cost", "svg.fonttype": "none", "font.size": 10}
    from matplotlib import pyplot

    figure, panels = pyplot.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    loads = streams.ARRIVALS_PER_NODE
    for k, panel in zip((2, 3), panels, strict=True):
        for name, marker in zip(PLOTTED, "s^oDv", strict=True):
            means = [results["cost / optimum"][name][f"k={k} {load}"] for load in loads]
            panel.plot([str(per_node) for per_node in loads.values()], means, marker=marker, label=name)
        panel.set(title=f"k = {k}", xlabel="arrivals per node")
        panel.grid(axis="y", alpha=0.3)
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("mean cost / optimum")
    panels[1].legend(frameon=False)
    figure.savefig(PLOT, metadata={"Date": None})
