"""Where a policy's bound does not hold. These are for people, and never part of an answer."""

from collections.abc import Callable, Sequence

from stream_sndp._engine.ledgers import Ledgers
from stream_sndp._engine.network import Network
from stream_sndp._events import Answer, NetworkOpened
from stream_sndp._wording import counted


def lost_bound(network: Network, opened: NetworkOpened) -> str | None:
    """Why the policy of a network that has just opened may spend without bound, if it may."""
    if opened.policy != "metric":
        return None
    if (triangle := opened.triangle_violation) is not None:
        cause = f"the edge {triangle.u}-{triangle.v} costs more than the detour through {triangle.via}"
    elif owned := len(network.topology.owned):
        cause = f"it measures {counted(owned, 'owned edge')} at list price, and may buy around what is free"
    else:
        return None
    return f"{network.name}: the metric policy has no bound here, since {cause}. The guarded policy has one."


def warn_of_lost_bounds(ledgers: Ledgers, answers: Sequence[Answer], warn: Callable[[str], None]) -> None:
    """Call with the answers to each event."""
    if answers and isinstance(opened := answers[0], NetworkOpened):
        network = ledgers.network(opened.network)
        if network is not None and (warning := lost_bound(network, opened)):
            warn(f"Warning: {warning}")
