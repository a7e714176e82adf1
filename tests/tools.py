"""Running other programs from tests."""

import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from tests.servers import skip_unless_ci

ROOT = Path(__file__).parent.parent
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


def require(tool):
    """The path of a tool. Without it the test is skipped, or in CI fails."""
    return shutil.which(tool, path=PATH) or skip_unless_ci(f"needs `{tool}` on PATH")


def environment(**variables):
    """This environment's commands first, and none of the developer's own SNDP_ settings."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SNDP_")}
    return inherited | {"PATH": PATH} | {name: str(value) for name, value in variables.items()}


def run(*command, code=0, env=None, timeout_s=600, **options):
    """Run a command to its end, and insist on its exit code."""
    result = subprocess.run(
        list(map(str, command)),
        env=environment(**(env or {})),
        capture_output=True,
        text=True,
        timeout=timeout_s,
        **({"input": ""} | options),
    )
    return ended_with(code, result)


def ended_with(code, result):
    assert result.returncode == code, f"{result.args}\n{result.stdout[-3000:]}\n{result.stderr[-3000:]}"
    assert "Traceback" not in result.stderr, result.stderr
    return result


@contextmanager
def watchdog(*processes, timeout_s=600):
    """Kill processes at the end of the block, or when it takes too long, so that no read can hang."""

    def kill():
        for process in processes:
            process.kill()

    timer = threading.Timer(timeout_s, kill)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        kill()
