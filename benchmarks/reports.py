"""The planner's reports, against the time that serving their demands took.

`python -m benchmarks reports` serves 10,000 demands on `backbone/europe`, then makes each report as CSV.
"""

import time
from collections.abc import Callable
from typing import Any

from stream_sndp._engine import Ledgers
from stream_sndp._exports.availability import Rates, availability
from stream_sndp._exports.circuits import circuits
from stream_sndp._exports.failures import failures
from stream_sndp._exports.tables import as_csv
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._logs.reading import load_events

DEMANDS = 10_000


def _cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def measure() -> dict[str, Any]:
    topology, ledgers = Topology("backbone/europe"), Ledgers()

    def serve(events: list[Any]) -> None:
        for source, event in events:
            ledgers.apply(event, source)

    # A first network loads the kernels, which would otherwise count as serving.
    warm_up = [topology.network_event(), *topology.arrivals(200, k=2, seed=1)]
    serve(list(load_events(event | {"network": "warm"} for event in warm_up)))
    with_lengths = topology.network_event()
    with_lengths["edges"] = [edge | {"length": edge["cost"]} for edge in with_lengths["edges"]]
    opening, *arrivals = load_events([with_lengths, *topology.arrivals(DEMANDS, k=2)])
    serve([opening])
    serving_s = _cpu_s(lambda: serve(arrivals))
    network = ledgers.networks[opening[1].network]
    reports = {
        "failures": lambda: as_csv([failures(network)]),
        "circuits": lambda: as_csv([circuits(network, {})]),
        "availability": lambda: as_csv([availability(network, Rates(0.002, 0.02, 0, 12), 99.99)]),
    }
    ratios = {name: round(_cpu_s(report) / serving_s, 2) for name, report in reports.items()}
    return {"demands": len(network.statuses()), "serving_s": round(serving_s, 2), "times_serving": ratios}
