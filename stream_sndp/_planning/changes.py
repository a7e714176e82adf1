"""What has happened to a network since it opened, read from its records."""

from stream_sndp._engine import Network
from stream_sndp._engine.stored import Amendment


def amendments(network: Network) -> list[Amendment]:
    return [record for record in network.book.records() if isinstance(record, Amendment)]


def has_changed(network: Network) -> bool:
    """Whether today's edges, prices and demands are not all that there have been."""
    return bool(network.cancelled_count or network.seq > network.arrival_count or amendments(network))
