from typing import TYPE_CHECKING

import click

from stream_sndp._cli._answers import amount, bought
from stream_sndp._cli._output import json_option, note, print_json, print_line, progress
from stream_sndp._cli._servers import url_option
from stream_sndp._errors import InputError
from stream_sndp._wording import counted

if TYPE_CHECKING:
    from collections.abc import Iterator

    from stream_sndp._calls.results import Preview
    from stream_sndp._events import Update


@click.command()
@click.argument("update")
@click.option("--against", metavar="LOG", help="Ask about the networks of this log, not the running service.")
@json_option
@url_option
def command(update: str, against: str | None, as_json: bool, url: str) -> None:
    """Show what an update would cost, and whom it would leave degraded. Nothing changes.

    UPDATE is a file with one `update` event for each network, as `import --against` writes it. It exits
    with 1 if the update itself would be rejected.

    \b
    Example:
      stream-sndp import links.csv --against town.jsonl | stream-sndp preview - --against town.jsonl
    """
    from stream_sndp._client.http import WorkerApi
    from stream_sndp._events import Rejected

    if update == against == "-":
        raise click.UsageError("UPDATE and --against cannot both be standard input")
    if not (updates := _read(update)):
        note("There is no update, so nothing would change.")
        return
    previews = map(WorkerApi(url).preview, updates.values()) if against is None else _on_log(against, updates)
    try:
        for preview in previews:
            if as_json:
                print_json(preview)
            else:
                _print(preview)
    except Rejected as error:
        if as_json:
            print_json(error.rejection)
        raise


def _read(path: str) -> "dict[str, Update]":
    from stream_sndp._events import Unreadable, Update
    from stream_sndp._logs.reading import load_events
    from stream_sndp._logs.streams import file_label

    updates: dict[str, Update] = {}
    for source, event in load_events(path):
        place = f"{file_label(path)}: {source}"
        if isinstance(event, Unreadable):
            raise InputError(f"{place}: {event.message}")
        if not isinstance(event, Update) or event.part is not None:
            raise InputError(f"{place}: this is no whole `update` event")
        if updates.setdefault(event.network, event) is not event:
            raise InputError(
                f"{place}: a second update of {event.network}. "
                "Put the first at the end of a log, for --against"
            )
    return updates


def _on_log(log: str, updates: "dict[str, Update]") -> "Iterator[Preview]":
    from stream_sndp._calls import reads
    from stream_sndp._engine import Ledgers
    from stream_sndp._logs.reading import load_events

    ledgers = Ledgers(keeps_closed=False)
    with progress("Answering") as show:
        for source, event in load_events(log):
            show(source)
            if event.network in updates:
                ledgers.apply(event, source)
    for name, update in updates.items():
        yield reads.preview(ledgers.ledger(name), update)


def _print(preview: "Preview") -> None:
    degraded = counted(len(preview.degraded) + len(preview.still_degraded), "demand")
    price = f"{amount(preview.cost)} for {counted(len(preview.repairs), 'repair')}"
    print_line(f"{preview.network}: the update would cost {price}, and leave {degraded} degraded")
    for repair in preview.repairs:
        print_line(f"  repair {repair.share.demand}: buy {bought(repair.purchase)}")
    for rejection in preview.degraded:
        print_line(f"  degrade {rejection.id}: {rejection.message}")
    for demand in preview.still_degraded:
        print_line(f"  {demand} stays degraded")
