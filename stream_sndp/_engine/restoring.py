"""From stored fields to a network."""

from collections.abc import Mapping

import msgspec

from stream_sndp._engine.network import Network
from stream_sndp._engine.stored import STATE_FORMAT, Definition, NewerStateError, StoredForecast, Versioned
from stream_sndp._online import POLICIES

_ADVICE = "A newer version wrote it; run that version or a later one"


def restored_network(name: str, fields: Mapping[str, bytes]) -> Network | None:
    """None if none is open. Damage shows as a KeyError or the like."""
    named = [field for field in fields if not field.isdigit()]
    if "network" not in fields and len(named) == len(fields):
        return None
    version = msgspec.msgpack.decode(fields["network"], type=Versioned).format
    if version > STATE_FORMAT:
        raise NewerStateError(
            f"the network {name!r} has state format {version}, beyond {STATE_FORMAT}. {_ADVICE}"
        )
    if "closed" in fields:
        return None
    definition = msgspec.msgpack.decode(fields["network"], type=Definition)
    header = definition.header
    if header.revision not in POLICIES.get(header.policy, {}):
        raise NewerStateError(
            f"the network {name!r} uses revision {header.revision} of {header.policy}. {_ADVICE}"
        )
    steps = list(map(fields.__getitem__, map(str, range(1, len(fields) - len(named) + 1))))
    records = [fields[f"log:{number}"] for number in range(sum(field.startswith("log:") for field in named))]
    network = Network.restore(name, definition, steps, records)
    if "forecast" in fields:
        network.take_forecast(msgspec.msgpack.decode(fields["forecast"], type=StoredForecast))
    return network
