"""Small files for the importers' tests, and views of what comes back."""

import re
import shlex

from stream_sndp._cli.import_ import command
from stream_sndp._engine import Ledgers
from stream_sndp._events import Rejection, from_micros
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


def requests(imported, field):
    return [event.get(field) for event in imported.events if event["type"] == "arrival"]


def spend(events):
    """What `greedy` pays for a log, or the code of its first rejection."""
    (network,), answers = serve(events, "greedy")
    codes = [answer.code for answer in answers if isinstance(answer, Rejection)]
    return codes[0] if codes else from_micros(network.total_micros)


def advice(refusal, option):
    """The keywords of `import_file` for the option as a message spells it, read as the command does."""
    argument = re.search(rf"{option} ('[^']*'|\S*[^\s,.]|\S)", str(refusal.value))[1]
    given = command.make_context("import", ["FILE", option, *shlex.split(argument)]).params
    return {name: value for name, value in given.items() if value and name != "file"}
