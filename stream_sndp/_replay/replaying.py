"""The replay itself."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import get_args

from stream_sndp._engine import Ledgers
from stream_sndp._engine.caveats import warn_of_lost_bounds
from stream_sndp._errors import InputError
from stream_sndp._events import Answer, Checkpoint, Event, NetworkOpened, PolicyName, Rejection, from_micros
from stream_sndp._logs.reading import Log
from stream_sndp._logs.releases import contract_of
from stream_sndp._logs.resumed import Resumed
from stream_sndp._replay.errors import ReplayError
from stream_sndp._replay.reference import with_reference
from stream_sndp._replay.released import Reopenings, events_as_answered
from stream_sndp._replay.result import NetworkReplay
from stream_sndp._replay.stored_answers import Answers, StoredAnswers
from stream_sndp._replay.verifier import Verifier

DEFAULT_TIME_LIMIT_S = 60.0


@dataclass(frozen=True)
class Replay:
    """The verified answers in `run`'s order, and each network's result by name."""

    answers: list[Answer] = field(repr=False)
    networks: dict[str, NetworkReplay]


def replay(
    log: Log,
    against: Answers | None = None,
    *,
    reference: bool = False,
    policy: PolicyName | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
    release: str | None = None,
) -> Replay:
    """Recompute a log and verify every answer; raise `ReplayError` at the first that is wrong.

    `log` and `against` are file paths, or the events and answers themselves. With `against`, every
    answer must equal the stored one. `reference` adds each network's offline optimum, searched for
    at most `time_limit_s` seconds each. `policy` overrides the networks' own. `release`, "0.1" or "0.2",
    reads the log as that release did.
    """
    answers: list[Answer] = []
    results = replay_networks(
        log, against, reference, policy, time_limit_s, answers.append, lambda detail: None, release=release
    )
    networks = {result.network: result for result in results}
    return Replay(answers, networks)


def replay_networks(
    log: Log,
    against: Answers | None,
    reference: bool,
    policy: str | None,
    time_limit_s: float | None,
    on_answer: Callable[[Answer], None],
    on_progress: Callable[[str], None],
    on_warning: Callable[[str], None] = lambda warning: None,
    release: str | None = None,
) -> Iterator[NetworkReplay]:
    """As `replay`, without keeping the answers, and with each result as soon as it is known."""
    if policy is not None and policy not in get_args(PolicyName):
        raise InputError(f"policy must be one of {', '.join(get_args(PolicyName))}, not {policy!r}")
    stored = None if against is None else StoredAnswers(against)
    ledgers = Ledgers(policy, None if stored is None else stored.revisions)
    verifiers: defaultdict[str | None, Verifier] = defaultdict(Verifier)
    rejections: Counter[str | None] = Counter()
    resumed, reopenings = Resumed(on_warning), Reopenings(ledgers, stored)
    for source, event, contract in events_as_answered(log, stored, contract_of(release)):
        on_progress(source)
        answers = resumed.apply(ledgers, event, source, reopenings.contract_for(event, contract))
        if answers and isinstance(answers[0], NetworkOpened):
            ledgers.ledger(answers[0].network).revision = None  # the stored one was that of this opening only
        warn_of_lost_bounds(ledgers, answers, on_warning)
        try:
            if event.network not in resumed.networks and not isinstance(event, Checkpoint):
                verifiers[event.network].check(event, answers, contract)
            for answer in reopenings.unmatched(event, answers):
                if stored is not None:
                    stored.match(answer)
                rejections[answer.network] += isinstance(answer, Rejection)
                on_answer(answer)
        except ReplayError as error:
            raise ReplayError(f"{source} ({_describe(event)}): {error}") from None
    if stored is not None:
        stored.finish()
    for name, network in ledgers.networks.items():
        arrivals, cost = network.arrival_count, from_micros(network.total_micros)
        result = NetworkReplay(
            name,
            network.definition.policy,
            arrivals,
            rejections[name],
            cost,
            verified=name not in resumed.networks,
        )
        on_progress(name)
        yield with_reference(result, network, time_limit_s) if reference else result


def _describe(event: Event) -> str:
    kind = event.__struct_config__.tag or "event"
    subject = " ".join(str(word) for word in (kind, getattr(event, "id", None)) if word)
    return f"{subject} of {event.network}" if event.network else subject
