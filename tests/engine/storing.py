"""A ledger with its stored fields beside it, as a worker has them."""

from stream_sndp._engine import Ledger
from stream_sndp._events import decode_event, encode


class StoredLedger:
    def __init__(self, restarts=False):
        self.ledger, self.fields, self.restarts = Ledger("n"), {}, restarts

    def send(self, event):
        """Apply an event of the network `n`, given as bytes or as a map without its name."""
        if self.restarts:
            self.ledger = Ledger.restore("n", self.fields)
        payload = event if isinstance(event, bytes) else encode({"network": "n"} | event, "json")
        outcome = self.ledger.apply(decode_event(payload), "here")
        answers, changes = outcome.answers, outcome.changes
        self.fields = {field: data for field, data in (self.fields | changes).items() if data is not None}
        return answers


def network(*edges, **fields):
    """Edges as "ab:4": from a to b for 4, with the id ab. A trailing ! makes one owned."""
    listed = []
    for edge in edges:
        name, cost = edge.rstrip("!").split(":")
        listed.append(
            {"id": name, "u": name[0], "v": name[1], "cost": float(cost), "owned": edge.endswith("!")}
        )
    return {"type": "network", "edges": listed, **fields}


def request(demand_id, pair, k, **fields):
    return {"id": demand_id, "s": pair[0], "t": pair[1], "k": k, **fields}


def arrival(demand_id, pair, k, **fields):
    return {"type": "arrival", **request(demand_id, pair, k, **fields)}


def opened(*edges, restarts=False, **fields):
    stored = StoredLedger(restarts)
    (answer,) = stored.send(network(*edges, **fields))
    assert answer.__struct_config__.tag == "network_opened", answer
    return stored
