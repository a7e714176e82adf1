"""The command line in a process of its own, forked from one that has loaded everything.

A fresh interpreter takes seconds to load numba and the kernels, and the tests start hundreds.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from stream_sndp._cli import main
from stream_sndp._local.process import accepts_connections
from stream_sndp._local.worker import WorkerProcess
from tests.tools import ended_with

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["tests.service.preloaded"])


def _run(arguments, settings, directory, stdout, stderr, fault):
    def end_with_the_tests():
        multiprocessing.parent_process().join()
        os._exit(1)

    threading.Thread(target=end_with_the_tests, daemon=True).start()
    os.chdir(directory)
    for number, name in ((1, stdout), (2, stderr)):
        os.dup2(os.open(name, os.O_WRONLY | os.O_APPEND), number)
    if os.path.exists("in"):
        os.dup2(os.open("in", os.O_RDONLY), 0)
        sys.stdin = os.fdopen(0)
    for name in [name for name in os.environ if name.startswith("SNDP_")]:
        del os.environ[name]
    os.environ.update({name: str(value) for name, value in settings.items()})
    if fault:
        fault()
    sys.argv[1:] = map(str, arguments)
    main()


def _fork(arguments, settings, directory, stdout, stderr, fault=None):
    (directory / stdout).touch()
    (directory / stderr).touch()
    process = _forks.Process(
        target=_run, args=(arguments, settings, directory, stdout, stderr, fault), daemon=True
    )
    process.start()
    return process


def run_command(arguments, settings, fault=None, input=""):
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        (directory / "in").write_text(input)
        process = _fork(arguments, settings, directory, "out", "err", fault)
        process.join(600)
        process.kill()
        texts = [(directory / stream).read_text() for stream in ("out", "err")]
    return subprocess.CompletedProcess(arguments, process.exitcode, *texts)


def stream_sndp(*arguments, code=0, env=None, input=""):
    """Like `run("stream-sndp", ...)`, for tests that are not about how the process starts."""
    return ended_with(code, run_command(arguments, env or {}, input=input))


class ForkedWorker(WorkerProcess):
    """`fault` is called in the new process before the command runs, and may be changed between starts."""

    fault = None
    _fork = None

    @property
    def pid(self):
        return self._fork.pid

    @property
    def exit_code(self):
        return self._fork.exitcode

    @property
    def running(self):
        return self._fork is not None and self._fork.is_alive()

    def listens(self):
        return accepts_connections(self.port)

    def start(self, wait=True):
        self.kill()
        self._fork = _fork(["worker"], self.settings, self.directory, "output.log", "output.log", self.fault)
        if wait:
            self.wait_until_ready()
        return self

    def wait(self, timeout_s=60):
        self._fork.join(timeout_s)
        return self.exit_code

    def send_signal(self, number):
        if self.running:
            os.kill(self.pid, number)

    def kill(self):
        if self.running:
            self._fork.kill()
            self._fork.join()
