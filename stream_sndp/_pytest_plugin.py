"""Fixtures for the test suites of users. Pytest loads this module on every run, so its imports are late."""

import os
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from stream_sndp._local.stack import Stack
    from stream_sndp._logs.reading import Log
    from stream_sndp._replay import Replay


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("stream-sndp")
    group.addoption(
        "--sndp-update", action="store_true", help="Write the answers that sndp_replay compares with."
    )
    group.addoption(
        "--sndp-broker", choices=["embedded", "apache"], default="embedded", help="The broker of sndp_stack."
    )


@pytest.fixture
def sndp_replay(request: pytest.FixtureRequest) -> "Callable[..., Replay]":
    """sndp_replay(log, answers=None, **options): verify a log's answers and compare them with stored ones.

    Relative paths start at the test's own directory. The options are those of `stream_sndp.replay`.
    """
    from stream_sndp._events import encode
    from stream_sndp._replay import ReplayError, replay

    def check(log: "Log", answers: str | os.PathLike[str] | None = None, **options: Any) -> "Replay":
        if isinstance(log, str | os.PathLike):
            log = request.path.parent / log
        stored = None if answers is None else request.path.parent / answers
        updating = request.config.getoption("--sndp-update")
        if stored and not updating and not stored.exists():
            pytest.fail(f"{stored} does not exist: write it with `pytest --sndp-update`.", pytrace=False)
        try:
            result = replay(log, None if updating else stored, **options)
        except ReplayError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        if stored and updating:
            if stored.exists():
                _warn_of_other_revisions(stored, result)
            stored.parent.mkdir(parents=True, exist_ok=True)
            stored.write_bytes(b"".join(encode(answer, "json") + b"\n" for answer in result.answers))
        return result

    return check


def _warn_of_other_revisions(stored: os.PathLike[str], result: "Replay") -> None:
    from stream_sndp._errors import InputError
    from stream_sndp._events import NetworkOpened
    from stream_sndp._replay.stored_answers import StoredAnswers

    try:
        before = StoredAnswers(stored).revisions
    except InputError:
        return
    for answer in result.answers:
        if (
            isinstance(answer, NetworkOpened)
            and (old := before.get(answer.network, 0))
            and old < answer.revision
        ):
            warnings.warn(
                f"{stored} moves the network {answer.network!r} from revision {old} to {answer.revision}. "
                f'To stay, put "revision": {old} in the event that opens it, and update again.',
                stacklevel=3,
            )


@pytest.fixture(scope="session")
def sndp_stack(pytestconfig: pytest.Config) -> "Iterator[Stack]":
    """A broker, Redis and a worker: `.client()`, `.kafka`, `.redis`, `.url`, `.environment`."""
    from stream_sndp._local.stack import local_stack

    with local_stack(pytestconfig.getoption("--sndp-broker")) as stack:
        yield stack
