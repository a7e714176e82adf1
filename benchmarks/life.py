"""One network as a worker keeps it."""

from benchmarks.engine import payloads, seconds
from benchmarks.streams import Event
from stream_sndp._engine import Ledger
from stream_sndp._engine.stored import PAST
from stream_sndp._events import Rejection, decode_event, encode
from stream_sndp._importers.benchmarks.topohub import Topology


class Life:
    """A ledger, and the stored fields that restore it. Events go in as JSON, answers out as MessagePack."""

    def __init__(self, topology: Topology, network: Event | None = None) -> None:
        self.topology, self.ledger = topology, Ledger(topology.name, keeps_past=False)
        self.fields: dict[str, bytes] = {}
        self.written_bytes = 0
        self.opening_s = self.seconds_for([network or topology.network_event()])

    def seconds_for(self, events: list[Event], may_refuse: bool = False) -> float:
        encoded, changed = payloads([event | {"network": self.topology.name} for event in events]), []

        def apply() -> None:
            for payload in encoded:
                outcome = self.ledger.apply(decode_event(payload), "benchmark")
                changed.extend(outcome.changes.items())
                for answer in outcome.answers:
                    if isinstance(answer, Rejection) and answer.cause is None and not may_refuse:
                        raise RuntimeError(answer.message)
                    encode(answer, "msgpack")

        taken = seconds(apply)
        self.written_bytes = sum(len(field) + len(data or b"") for field, data in changed)
        merged = (self.fields | dict(changed)).items()
        self.fields = {
            field: data for field, data in merged if data is not None and not field.startswith(PAST)
        }
        return taken

    def restored(self) -> Ledger:
        return Ledger.restore(self.topology.name, self.fields, keeps_past=False)
