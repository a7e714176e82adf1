"""Imported once by the process that workers and commands are forked from."""

import gc
import inspect
from importlib import import_module

from stream_sndp._engine import warm_up
from stream_sndp._service import worker

for name in ("_audit.audit", "_client", "_importers.importer", "_planning", "_replay", "_report"):
    import_module(f"stream_sndp.{name}")
for name in ("faults", "forked"):
    import_module(f"tests.service.{name}")
# What Faust loads and looks up when an app is made.
for name in ("assignor", "tables", "worker"):
    import_module(f"faust.{name}")
inspect.getmodule(warm_up.__code__)

warm_up()
# A forked worker is warm from its start.
worker.warm_up = lambda: None
gc.freeze()
