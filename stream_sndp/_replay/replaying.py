"""The replay itself."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import zip_longest

from stream_sndp._engine import Ledgers
from stream_sndp._engine.caveats import warn_of_lost_bounds
from stream_sndp._errors import InputError
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    CostShare,
    Event,
    NetworkOpened,
    PolicyName,
    Purchase,
    Rejection,
    Request,
    batch_requests,
    from_micros,
)
from stream_sndp._logs.reading import Log, load_events
from stream_sndp._online import POLICIES
from stream_sndp._replay.errors import ReplayError
from stream_sndp._replay.reference import References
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
) -> Replay:
    """Recompute a log and verify every answer; raise `ReplayError` at the first that is wrong.

    `log` and `against` are file paths, or the events and answers themselves. With `against`, every
    answer must equal the stored one. `reference` adds each network's offline optimum, searched for
    at most `time_limit_s` seconds each. `policy` overrides the networks' own.
    """
    answers: list[Answer] = []
    results = replay_networks(
        log, against, reference, policy, time_limit_s, answers.append, lambda detail: None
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
) -> Iterator[NetworkReplay]:
    """As `replay`, without keeping the answers, and with each result as soon as it is known."""
    if policy is not None and policy not in POLICIES:
        raise InputError(f"policy must be one of {', '.join(POLICIES)}, not {policy!r}")
    stored = None if against is None else StoredAnswers(against)
    ledgers = Ledgers(policy, None if stored is None else stored.revisions)
    verifiers: dict[str, Verifier] = {}
    rejections: Counter[str | None] = Counter()
    references = References(ledgers, time_limit_s) if reference else None
    for source, event in load_events(log):
        on_progress(source)
        answers = ledgers.apply(event, source)
        warn_of_lost_bounds(ledgers, answers, on_warning)
        try:
            _verify(event, answers, ledgers, verifiers)
            for answer in answers:
                if stored is not None:
                    stored.match(answer)
                rejections[answer.network] += isinstance(answer, Rejection)
                on_answer(answer)
        except ReplayError as error:
            raise ReplayError(f"{source} ({_describe(event)}): {error}") from None
        if references is not None:
            references.observe(event, answers)
    if stored is not None:
        stored.finish()
    for name, network in ledgers.networks.items():
        cost = from_micros(network.total_micros)
        result = NetworkReplay(name, network.definition.policy, network.seq, rejections[name], cost)
        on_progress(name)
        yield result if references is None else references.added_to(result)


def _describe(event: Event) -> str:
    kind = event.__struct_config__.tag or "event"
    subject = " ".join(str(word) for word in (kind, getattr(event, "id", None)) if word)
    return f"{subject} of {event.network}" if event.network else subject


def _verify(event: Event, answers: list[Answer], ledgers: Ledgers, verifiers: dict[str, Verifier]) -> None:
    network = ledgers.network(event.network or "")
    if network is None or not answers:
        return
    if isinstance(answers[0], NetworkOpened):
        verifiers[network.name] = Verifier(network.topology)
    elif isinstance(event, Arrival):
        _verify_requests([event], answers, verifiers[network.name])
    elif isinstance(event, Batch):
        requests = [entry for entry in batch_requests(event) if isinstance(entry, Request)]
        _verify_requests(requests, answers, verifiers[network.name])


def _verify_requests(requests: list[Request], answers: list[Answer], verifier: Verifier) -> None:
    """A batch may use an id again after a rejection, so a proof must hold for one request of that id."""
    by_id: defaultdict[str | None, list[Request]] = defaultdict(list)
    for request in requests:
        by_id[request.id].append(request)
    for answer, following in zip_longest(answers, answers[1:]):
        if isinstance(answer, Purchase):
            if not isinstance(following, CostShare):
                raise ReplayError("a purchase has no cost share")
            verifier.check_connection(by_id[answer.demand], answer, following)
        elif isinstance(answer, Rejection) and answer.code == "infeasible":
            verifier.check_infeasible(by_id[answer.id], answer)
