"""Which revisions there are, how they differ, and what to tell someone who asks too much of one."""

from typing import NamedTuple

from stream_sndp._engine.refusal import Refusal, invalid
from stream_sndp._events import CONTRACT, NetworkEvent
from stream_sndp._events.contracts import first_addition
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._online import POLICIES
from stream_sndp._wording import shorten

DEFAULT_POLICY = "guarded"
DEFAULT_INVEST = MICROS_PER_UNIT
# Consumers would drop the answer to a second upgrade as a repeat of the first, which has no id.
UPGRADE_IDS = {3: "revision-3"}


class Rules(NamedTuple):
    """What the newest revision does, and an earlier one does not. Revision n honours contract n."""

    # From 3 on: snapshots, and steps that say when the paper's guard made them dearer.
    state_format: int = 3
    # A demand keeps the routes that an update leaves it, and `network_updated` counts those that work.
    keeps_routes: bool = True
    # Repairs serve what the update broke before what was degraded.
    repairs_in_two_turns: bool = True
    # An update that changes no edge leaves the policy alone.
    passes_over_news: bool = True
    # A `max_cost` that the policy's own choice meets does not change that choice.
    has_firm_routes: bool = True
    # A batch is planned again when an order leaves the plan.
    plans_again: bool = True
    # Risks that nothing names any more do not count toward the limit.
    forgets_risks: bool = True
    takes_edges_back: bool = True
    # On a large network, plain orders search with the held core as one node. That breaks ties otherwise.
    merges_core: bool = True


_SECOND = Rules(2, *[False] * (len(Rules._fields) - 1))
# Revision 1 has a desk of its own.
RULES = {1: _SECOND._replace(state_format=1), 2: _SECOND, 3: Rules()}


def revisions_of(policy: str, contract: int = CONTRACT) -> list[int]:
    return [revision for revision in POLICIES[policy] if revision <= contract]


def check_revision(policy: str, revision: int, contract: int = CONTRACT) -> None:
    if revision not in (revisions := revisions_of(policy, contract)):
        known = ", ".join(map(str, revisions))
        raise invalid(f"`revision`: this version has revision {known} of {policy}, not {shorten(revision)}")


def check_honoured(event: object, policy: str, revision: int, is_open: bool = True) -> None:
    """Refuse by name what a later contract added. Any revision may open with lengths and risks."""
    if revision == CONTRACT:
        return
    if what := first_addition(event, 2):
        raise too_early(what, policy, is_open, revision, needed=3)
    if revision == 1 and not isinstance(event, NetworkEvent) and (what := first_addition(event, 1)):
        raise too_early(what, policy, is_open)


def too_early(what: str, policy: str, is_open: bool = True, revision: int = 1, needed: int = 2) -> Refusal:
    if len(POLICIES[policy]) == 1:
        return invalid(f"the {policy} policy cannot honour {what}; the guarded and greedy policies can")
    way = f"send an `upgrade` with `revision` {needed} first" if is_open else "leave `revision` out"
    return invalid(f"revision {revision} of {policy} cannot honour {what}; {way}")
