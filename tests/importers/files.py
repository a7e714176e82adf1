"""Small files for the importers' tests, and views of what comes back."""

from stream_sndp._engine import Ledgers
from stream_sndp._logs.reading import load_events


def edges(imported):
    return [(edge["u"], edge["v"], edge["cost"]) for edge in imported.events[0]["edges"]]


def costs(imported):
    return [cost for _, _, cost in edges(imported)]


def column(imported, field):
    return [edge.get(field) for edge in imported.events[0]["edges"]]


def nodes(imported):
    return {node["id"]: node for node in imported.events[0]["nodes"]}


def arrivals(imported):
    return [(event["s"], event["t"], event["k"]) for event in imported.events if event["type"] == "arrival"]


def notes(imported):
    return "\n".join(imported.notes)


def serve(events, policy=None):
    """The open networks after these events, and every answer."""
    ledgers = Ledgers(policy)
    answers = [answer for source, event in load_events(events) for answer in ledgers.apply(event, source)]
    return list(ledgers.networks.values()), answers
