import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from stream_sndp._kernels.kernel import always_compile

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

# These mostly wait for workers to start and stop, and take about as long as all other tests with servers.
_RESTARTS = {
    f"test_{name}"
    for name in (
        "upgrade",
        "checkpoints",
        "lives",
        "set_aside",
        "crashes",
        "kafka_faults",
        "topics",
        "redis_faults",
    )
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests with servers keep to two processes, since each needs a broker of its own."""
    for item in items:
        has_servers = item.get_closest_marker("servers") or {"kafka", "redis_url"} & {*item.fixturenames}
        if has_servers:
            item.add_marker(pytest.mark.servers)
        if has_servers and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group("restarts" if item.path.stem in _RESTARTS else "servers"))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "check.py").exists():
        pytest.skip("the reference data in ../shared is absent")
    return folder
