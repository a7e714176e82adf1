"""How long a new process takes to answer, on a machine that has compiled nothing and on one that has."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmarks.streams import as_batches
from stream_sndp._importers.benchmarks.topohub import Topology

TRIANGLE = """
from stream_sndp import Engine
engine = Engine()
engine.open("metro", [("A", "B", 4), ("B", "C", 3), ("A", "C", 5)])
print(engine.connect("metro", "A", "C", k=2).purchase.cost)
"""


def commands(folder: Path) -> dict[str, list[str]]:
    """The README's triangle, and germany50 with 100 arrivals of k = 3."""
    topology = Topology("germany50")
    network, arrivals = topology.network_event(), topology.arrivals(100, 3)
    logs = {
        "arrivals": [network, *arrivals],
        "forecast": [network, topology.forecast_event(100, 3), *arrivals],
        "batch": [network, *as_batches(arrivals, 100)],
    }
    found = {"triangle": ["-c", TRIANGLE]}
    for name, events in logs.items():
        log = folder / f"{name}.jsonl"
        log.write_text("".join(json.dumps(event) + "\n" for event in events))
        found[f"run, {name}"] = ["-m", "stream_sndp", "run", str(log)]
        found[f"replay --reference, {name}"] = ["-m", "stream_sndp", "replay", "--reference", str(log)]
    return found


def timed(arguments: list[str], mode: str, cache: str) -> tuple[bytes, dict[str, float]]:
    environment = os.environ | {"SNDP_KERNELS": mode, "NUMBA_CACHE_DIR": cache}
    start, cpu_start = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    output = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    cpu_s = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - cpu_start
    return output.stdout, {"s": round(time.perf_counter() - start, 1), "CPU s": round(cpu_s, 1)}


def measure() -> dict[str, Any]:
    results: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in commands(Path(folder)).items():
            cache = tempfile.mkdtemp(dir=folder)
            runs = {"first run": ("auto", cache), "second run": ("auto", cache)}
            if name == "triangle":
                runs["first run, always compiled"] = "compiled", tempfile.mkdtemp(dir=folder)
            timings = {run: timed(arguments, *how) for run, how in runs.items()}
            if len({output for output, _ in timings.values()}) > 1:
                raise AssertionError(f"{name}: the answers depend on how the kernels ran")
            results[name] = {run: seconds for run, (_, seconds) in timings.items()}
    return results
