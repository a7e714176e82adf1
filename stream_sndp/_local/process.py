"""A server as a child process that cannot outlive its parent."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from stream_sndp._errors import SndpError

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 600.0

# The shell leaves a watcher in the server's process group and then becomes the server. The watcher reads
# a pipe that only the parent holds, so it wakes however the parent ends, SIGKILL included.
_TETHER = 'exec 3<&0; (read _ <&3; kill -9 0) & exec "$@" </dev/null 3<&-'

_ports_given: set[int] = set()


class Unavailable(SndpError):
    """What a local server needs is not installed."""


def free_port() -> int:
    """A loopback port that is free now, and that this process has not been given before."""
    while True:
        with socket.create_server((LOOPBACK, 0)) as probe:
            port: int = probe.getsockname()[1]
            # A connection that this side closes first lingers for a minute. Until then the system gives
            # the port to no other process that asks for any, while a server can still bind it by number.
            with socket.create_connection((LOOPBACK, port)):
                probe.accept()[0].close()
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def accepts_connections(port: int) -> bool:
    """Whether something listens on this loopback port."""
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0


class Server:
    """A restartable server with a port and a directory of its own.

    As a context manager it starts, and at the end stops and deletes its directory. Between the two,
    `stop`, `kill` and `start` keep the port and the files.
    """

    label = "The server"

    def __init__(self, port: int | None = None) -> None:
        if os.name != "posix":
            raise Unavailable("Local servers need Linux or macOS. On Windows, use WSL or docker-compose.yml.")
        self.port = port or free_port()
        self.directory = Path(tempfile.mkdtemp(prefix="stream-sndp-"))
        self.log = self.directory / "output.log"
        self._process: subprocess.Popen[bytes] | None = None

    def command(self) -> list[str]:
        """Write what the server needs into its directory, and return its command line."""
        raise NotImplementedError

    def environment(self) -> Mapping[str, str]:
        return os.environ

    def is_ready(self) -> bool:
        return accepts_connections(self.port)

    @property
    def pid(self) -> int:
        assert self._process, "the server was never started"
        return self._process.pid

    @property
    def exit_code(self) -> int | None:
        """None while the server runs, and before its first start."""
        return self._process.poll() if self._process else None

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def output(self) -> str:
        """All that the server has printed, over every start."""
        return self.log.read_text(errors="replace")

    def start(self, wait: bool = True) -> Self:
        """Start the server, and unless told otherwise wait until it is ready."""
        self.kill()
        command = self.command()
        with self.log.open("ab") as log:
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _TETHER, "sh", *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                cwd=self.directory,
                env=self.environment(),
                start_new_session=True,
            )
        if wait:
            self.wait_until_ready()
        return self

    def wait_until_ready(self, timeout_s: float = START_TIMEOUT_S) -> None:
        deadline = time.monotonic() + timeout_s
        while not self.is_ready():
            self.check_running()
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready after {timeout_s:g} s")
            time.sleep(0.05)

    def check_running(self) -> None:
        """Raise, with the server's last words, if it has ended."""
        if not self.running:
            raise self._failure(f"ended with exit code {self.exit_code}")

    def wait(self, timeout_s: float = 60) -> int:
        """Wait for the server to end by itself, and return its exit code."""
        assert self._process, "the server was never started"
        return self._process.wait(timeout_s)

    def send_signal(self, number: int) -> None:
        if self._process:
            self._process.send_signal(number)

    def stop(self, timeout_s: float = 60) -> int | None:
        """Ask the server to end with SIGTERM, kill it if it does not, and return its exit code."""
        try:
            if self.running:
                self.send_signal(signal.SIGTERM)
                self.send_signal(signal.SIGCONT)
                self.wait(timeout_s)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()
        return self.exit_code

    def kill(self) -> None:
        """End the server at once, as a crash would."""
        if self._process and self._process.stdin:
            self._process.kill()
            self._process.wait()
            self._process.stdin.close()

    def close(self) -> None:
        """Kill the server and delete its files."""
        self.kill()
        shutil.rmtree(self.directory, ignore_errors=True)

    def __enter__(self) -> Self:
        try:
            return self if self.running else self.start()
        except BaseException:
            self.close()
            raise

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _failure(self, what: str) -> SndpError:
        last_lines = " | ".join(self.output().strip().splitlines()[-12:])
        return SndpError(f"{self.label} {what}. Its last output: {last_lines or '(none)'}")
