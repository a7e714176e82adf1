"""`Engine.connect` beside LEMON's Suurballe in C++. Needs g++ and Debian's liblemon-dev."""

import subprocess
import tempfile
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.engine import seconds
from benchmarks.streams import Event
from stream_sndp import Engine
from stream_sndp._events import to_micros
from stream_sndp._importers.benchmarks.topohub import Topology

ARRIVALS = 400
TRIALS = 15


def compiled(folder: str) -> Path:
    program, source = Path(folder, "lemon"), Path(__file__).with_suffix(".cpp")
    built = subprocess.run(
        ["g++", "-O3", "-w", source, "-o", program, "-llemon"], capture_output=True, text=True
    )
    if built.returncode:
        raise SystemExit(f"{source.name} needs g++ and LEMON (Debian's liblemon-dev):\n{built.stderr[-500:]}")
    return program


def lemon_run(program: Path, topology: Topology, arrivals: list[Event]) -> tuple[float, float]:
    """The seconds and the spend."""
    index = {node["id"]: number for number, node in enumerate(topology.nodes)}
    rows = [(len(index), len(topology.edges), len(arrivals))]
    rows += [(index[edge["u"]], index[edge["v"]], to_micros(edge["cost"])) for edge in topology.edges]
    rows += [(index[each["s"]], index[each["t"]], each["k"]) for each in arrivals]
    text = "\n".join(" ".join(map(str, row)) for row in rows)
    taken, total = subprocess.run(
        program, input=text, capture_output=True, text=True, check=True
    ).stdout.split()
    return float(taken), int(total) / 1e6


def engine_run(topology: Topology, arrivals: list[Event], **header: Any) -> tuple[float, float]:
    engine, last = Engine(), []
    engine.send(topology.network_event("n", **header))

    def connect_all() -> None:
        for each in arrivals:
            last[:] = [engine.connect("n", each["s"], each["t"], each["k"])]

    return seconds(connect_all), float(last[0].purchase.total)


def measure() -> dict[str, Any]:
    """The programs take turns, and each ratio is the median over the turns."""
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        program = compiled(folder)
        for name in "europe", "world":
            topology = Topology(f"backbone/{name}")
            arrivals = topology.arrivals(ARRIVALS, 2)
            headers = {"guarded": {}, "greedy": {"policy": "greedy"}, "guarded, revision 2": {"revision": 2}}
            turns = [
                {"LEMON": lemon_run(program, topology, arrivals)}
                | {label: engine_run(topology, arrivals, **header) for label, header in headers.items()}
                for _ in range(TRIALS)
            ]
            results[name] = {
                label: {
                    "microseconds an arrival": round(
                        1e6 * median(turn[label][0] for turn in turns) / ARRIVALS
                    ),
                    "speed / LEMON's": round(median(turn["LEMON"][0] / turn[label][0] for turn in turns), 2),
                    "spend / LEMON's": round(turns[0][label][1] / turns[0]["LEMON"][1], 3),
                }
                for label in turns[0]
            }
    return results
