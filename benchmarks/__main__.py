"""`make bench`: every figure of docs/performance.md, and its plot. Run it on an idle machine.

Each file here that defines `measure` is a part. Name some parts to run only those.
"""

import json
import platform
import sys
import time
from importlib import import_module
from pathlib import Path

from stream_sndp._kernels.kernel import always_compile

PARTS = {
    "import" if file.stem == "importing" else file.stem.replace("_", "-"): file.stem
    for file in sorted(Path(__file__).parent.glob("[a-z]*.py"))
    if "\ndef measure(" in file.read_text()
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no part named {', '.join(sorted(unknown))}; the parts are {', '.join(PARTS)}")
always_compile()
print(f"Python {platform.python_version()} on {platform.platform()}", flush=True)
for name in sys.argv[1:] or PARTS:
    part, start = import_module(f"benchmarks.{PARTS[name]}"), time.perf_counter()
    results = part.measure()
    print(f"{name}, in {time.perf_counter() - start:.0f} s:\n{json.dumps(results, indent=1)}", flush=True)
    if name == "cost":
        part.plot(results)
