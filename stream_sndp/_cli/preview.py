from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._answers import amount, bought
from stream_sndp._cli._output import json_option, note, print_json, print_line, progress
from stream_sndp._cli._servers import url_option
from stream_sndp._errors import InputError
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from collections.abc import Collection, Iterator

    from stream_sndp._calls.results import Preview
    from stream_sndp._engine import Ledgers
    from stream_sndp._events import Event

against_option = click.option(
    "--against", metavar="LOG", help="Ask about the networks of this log, not the running service."
)


@click.command()
@click.argument("update")
@against_option
@json_option
@url_option
def command(update: str, against: str | None, as_json: bool, url: str) -> None:
    """Show what an update would cost, and whom it would leave degraded. Nothing changes.

    UPDATE is a file with one `update` for each network and any `modify` events, as `import --against` writes
    it. They are tried in order. It exits with 1 if any would itself be rejected.

    \b
    Example:
      stream-sndp import links.csv --against town.jsonl | stream-sndp preview - --against town.jsonl
    """
    from stream_sndp._events import Modify, Rejected

    if update == against == "-":
        raise click.UsageError("UPDATE and --against cannot both be standard input")
    if not (events := _read(update)):
        note("There is no update, so nothing would change.")
        return
    try:
        for preview in _of_worker(url, events) if against is None else _on_log(against, events):
            if as_json:
                print_json(preview)
            else:
                _print(preview, {each.id for each in events[preview.network] if isinstance(each, Modify)})
    except Rejected as error:
        if as_json:
            print_json(error.rejection)
        raise


def ledgers_at_end(log: str, networks: "Collection[str]") -> "Ledgers":
    from stream_sndp._engine import Ledgers
    from stream_sndp._logs.reading import load_events

    ledgers = Ledgers(keeps_closed=False)
    with progress("Answering") as show:
        for source, event in load_events(log):
            show(source)
            if event.network in networks:
                ledgers.apply(event, source)
    return ledgers


def _read(path: str) -> "dict[str, list[Event]]":
    from stream_sndp._events import Modify, Unreadable, Update
    from stream_sndp._logs.reading import load_events
    from stream_sndp._logs.streams import file_label

    events: dict[str, list[Event]] = {}
    for source, event in load_events(path):
        place = f"{file_label(path)}: {source}"
        if isinstance(event, Unreadable):
            raise InputError(f"{place}: {event.message}")
        if not isinstance(event, Update | Modify) or getattr(event, "part", None):
            raise InputError(f"{place}: this is no whole `update` event, and no `modify`")
        earlier = events.setdefault(event.network, [])
        if isinstance(event, Update) and any(isinstance(each, Update) for each in earlier):
            advice = "Put the first at the end of a log, for --against"
            raise InputError(f"{place}: a second update of {event.network}. {advice}")
        earlier.append(event)
    return events


def _of_worker(url: str, events: "dict[str, list[Event]]") -> "Iterator[Preview]":
    from stream_sndp._client.http import WorkerApi, patiently

    return (patiently(partial(WorkerApi(url).preview, each), note) for each in events.values())


def _on_log(log: str, events: "dict[str, list[Event]]") -> "Iterator[Preview]":
    from stream_sndp._calls import reads

    ledgers = ledgers_at_end(log, events)
    return (reads.preview(ledgers.ledger(name), each) for name, each in events.items())


def _print(preview: "Preview", modifies: "Collection[str]") -> None:
    degraded = counted(len(preview.degraded) + len(preview.still_degraded), "demand")
    verbs = ["change" if each.share.cause in modifies else "repair" for each in preview.repairs]
    kinds = " and ".join(counted(count, verb) for verb, count in Counter(verbs).items()) or "0 repairs"
    price = f"{amount(preview.cost)} for {kinds}"
    print_line(f"{preview.network}: the update would cost {price}, and leave {degraded} degraded")
    for verb, repair in zip(verbs, preview.repairs, strict=True):
        print_line(f"  {verb} {repair.share.demand}: buy {bought(repair.purchase)}")
    for rejection in preview.degraded:
        print_line(f"  degrade {rejection.id}: {rejection.message}")
    for demand in preview.still_degraded:
        print_line(f"  {demand} stays degraded")
    if preview.down:
        harm = f"{counted(preview.impaired, 'demand')} impaired and {preview.cut_off:,} cut off"
        print_line(f"  {counted(preview.down, 'edge')} would be down, with {harm}")
