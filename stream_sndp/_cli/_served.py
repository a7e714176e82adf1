"""The networks of a log after all its events, for the commands that show the outcome."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._output import note, progress
from stream_sndp._errors import InputError
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from stream_sndp._engine import Network
    from stream_sndp._events import Answer, Event

network_option = click.option("--network", metavar="NAME", help="Only this network of the log.")


def served_networks(
    log: str,
    only: str | None,
    policy: str | None,
    observe: "Callable[[Event, list[Answer]], None] | None" = None,
) -> list["Network"]:
    """Run a log, and say if the outcome lacks anything that was rejected."""
    from stream_sndp._engine import Ledgers
    from stream_sndp._engine.caveats import warn_of_lost_bounds
    from stream_sndp._events import Rejection
    from stream_sndp._logs.reading import load_events
    from stream_sndp._logs.resumed import Resumed
    from stream_sndp._logs.streams import file_label
    from stream_sndp._wording import some

    ledgers, resumed = Ledgers(policy), Resumed(note)
    others: dict[str, None] = {}
    first_rejection, rejections = "", 0
    with progress("Answering") as show:
        for source, event in load_events(log):
            show(source)
            if only is not None and event.network is not None and event.network != only:
                others[event.network] = None
                continue
            answers = resumed.apply(ledgers, event, source)
            if observe is not None:
                observe(event, answers)
            warn_of_lost_bounds(ledgers, answers, note)
            for answer in answers:
                if isinstance(answer, Rejection) and answer.cause is None:
                    rejections += 1
                    first_rejection = first_rejection or f"{answer.source}: {answer.message}"
    if rejections:
        left_out = counted(rejections, "rejection")
        note(f"Left out: {left_out}, which `run` lists. The first is at {first_rejection}")
    if not ledgers.networks:
        names = some(others, 20)
        hint = f" named {only!r}; it names {names}" if others else ". `import` makes a log of a file"
        raise InputError(f"{file_label(log)} opens no network{hint}")
    return list(ledgers.networks.values())
