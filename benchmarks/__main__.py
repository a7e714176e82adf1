"""`make bench`: every figure of docs/performance.md, and its plot. Run it on an idle machine."""

import json
import platform
import sys
import time

from benchmarks import (
    changes,
    cost,
    engine,
    extremes,
    first_answer,
    importing,
    lemon,
    quotes,
    requirements,
    service,
)
from stream_sndp._kernels.kernel import always_compile

PARTS = {
    "cost": cost,
    "engine": engine,
    "lemon": lemon,
    "requirements": requirements,
    "changes": changes,
    "extremes": extremes,
    "service": service,
    "quotes": quotes,
    "first-answer": first_answer,
    "import": importing,
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no part named {', '.join(sorted(unknown))}; the parts are {', '.join(PARTS)}")
always_compile()
print(f"Python {platform.python_version()} on {platform.platform()}", flush=True)
for name in sys.argv[1:] or PARTS:
    start = time.perf_counter()
    results = PARTS[name].measure()
    print(f"{name}, in {time.perf_counter() - start:.0f} s:\n{json.dumps(results, indent=1)}", flush=True)
    if name == "cost":
        cost.plot(results)
