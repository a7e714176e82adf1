"""Which revisions there are, and what to tell someone who asks too much of revision 1."""

from stream_sndp._engine.refusal import Refusal, invalid
from stream_sndp._events import CONTRACT
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._online import POLICIES
from stream_sndp._wording import shorten

DEFAULT_POLICY = "guarded"
DEFAULT_INVEST = MICROS_PER_UNIT


def revisions_of(policy: str, contract: int = CONTRACT) -> list[int]:
    return list(POLICIES[policy]) if contract > 1 else [1]


def check_revision(policy: str, revision: int, contract: int = CONTRACT) -> None:
    if revision not in (revisions := revisions_of(policy, contract)):
        known = ", ".join(map(str, revisions))
        raise invalid(f"`revision`: this version has revision {known} of {policy}, not {shorten(revision)}")


def too_early(what: str, policy: str, is_open: bool = True) -> Refusal:
    if len(POLICIES[policy]) == 1:
        return invalid(f"the {policy} policy cannot honour {what}; the guarded and greedy policies can")
    way = "send an `upgrade` with `revision` 2 first" if is_open else "leave `revision` out"
    return invalid(f"revision 1 of {policy} cannot honour {what}; {way}")
