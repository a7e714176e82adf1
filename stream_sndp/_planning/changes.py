"""What has happened to a network since it opened, read from its records."""

from stream_sndp._engine import Network
from stream_sndp._engine.stored import Amendment, unpack_record


def amendments(network: Network) -> list[Amendment]:
    return [
        record for record in map(unpack_record, network.book.packed_records) if isinstance(record, Amendment)
    ]


def has_changed(network: Network) -> bool:
    """Whether today's edges, prices and demands are not all that there have been."""
    return bool(network.book.cancelled or amendments(network))
