import gc
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from stream_sndp._kernels.kernel import always_compile

# The tests start hundreds of interpreters. None should parse the sources anew, or start idle threads.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No JVM here runs long enough for its optimizer to pay, and verifying classes is a third of a start.
os.environ.setdefault(
    "JAVA_TOOL_OPTIONS",
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote",
)

pytest_plugins = ["tests.servers", "tests.service.fixtures", "tests.importers.fixtures"]

# Seeded, so that a run fails everywhere or nowhere; no deadline, since a first call may compile.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# The tests' networks are small, and would otherwise never meet the machine code that a worker runs.
if "SNDP_KERNELS" not in os.environ:
    always_compile()

# A shell's background job ignores Ctrl-C, and the commands that tests interrupt would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

# Each is costly to set up, so the tests that use it keep to one process.
_COSTLY_FIXTURES = "shared_service", "brokers", "certificates", "browser", "cases"
_compiling = []


def pytest_sessionstart(session):
    """Compile the kernels once, where each of the processes that run tests would do it for itself."""
    if session.config.pluginmanager.has_plugin("dsession"):
        script = "from stream_sndp._engine import warm_up; warm_up()"
        _compiling.append(subprocess.Popen([sys.executable, "-c", script], cwd=session.config.rootpath))


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_node_collection_finished():
    _compiling[0].wait()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if {"kafka", "redis_url"} & {*item.fixturenames}:
            item.add_marker(pytest.mark.servers)
        if costly := [name for name in _COSTLY_FIXTURES if name in item.fixturenames]:
            item.add_marker(pytest.mark.xdist_group(costly[0]))
    if hasattr(config, "workerinput"):
        # Those that wait for servers go first, so that the end of the run keeps every core busy.
        items.sort(key=lambda item: [not item.get_closest_marker(name) for name in ("servers", "slow")])


def pytest_collection_finish():
    """All that is loaded by now stays, and every full collection would walk it again."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "check.py").exists():
        pytest.skip("the reference data in ../shared is absent")
    return folder
