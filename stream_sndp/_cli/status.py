from collections.abc import Iterator
from http import HTTPStatus
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._answers import amount
from stream_sndp._cli._output import json_option, note, print_json, print_line
from stream_sndp._cli._servers import url_option
from stream_sndp._errors import SndpError
from stream_sndp._wording import counted, some

if TYPE_CHECKING:
    from stream_sndp._client.http import WorkerApi

_DEGRADED_SHOWN = 10


@click.command()
@click.argument("network", required=False)
@json_option
@url_option
def command(network: str | None, as_json: bool, url: str) -> None:
    """Show each network's arrivals, spend, outages and degraded demands, or one network's.

    It exits with 1 if a network is set aside, and says why. It does so too while the service catches up
    after losing Redis, and says how far each partition is.

    \b
    Example:
      stream-sndp status
    """
    from stream_sndp._client.http import Refused, WorkerApi

    api = WorkerApi(url)
    set_aside = api.get("networks", limit=1).get("set_aside", {})
    set_aside = {name: reason for name, reason in set_aside.items() if network in (None, name)}
    for name, reason in set_aside.items():
        note(f"{name} is set aside: {reason}")
    shown = 0
    for name in _pages(api, "networks") if network is None else [network]:
        if name in set_aside:
            continue
        try:
            status = api.get("networks", name)
        except Refused as error:
            if network is None and error.status == HTTPStatus.NOT_FOUND:
                continue  # closed since it was listed
            raise
        shown += 1
        degraded = _degraded(api, name) if status.get("degraded") else []
        if as_json:
            print_json(status | {"degraded_demands": degraded})
        else:
            print_line(_describe(status))
            if degraded:
                print_line(
                    f"  degraded: {some(degraded, _DEGRADED_SHOWN if network is None else len(degraded))}"
                )
    if set_aside:
        raise SndpError(f"{counted(len(set_aside), 'network')} set aside, and getting no answers.")
    if not shown:
        note("No network is open.")


def _describe(status: dict[str, Any]) -> str:
    """An older worker leaves out the counts that came with updates."""
    changes = [counted(status["repairs"], "repair")] if status.get("repairs") else []
    changes += [f"{status[state]:,} {state}" for state in ("cancelled", "degraded") if status.get(state)]
    arrivals = counted(status["arrivals"], "arrival") + (f" ({', '.join(changes)})" if changes else "")
    edges = f"{status['bought']:,} of {counted(status['edges'], 'edge')}"
    if status.get("lost"):
        edges += f", and {status['lost']:,} since lost,"
    outage = [f"{counted(status['down'], 'edge')} down"] if status.get("down") else []
    outage += [
        f"{counted(status[state], 'demand')} {state.replace('_', ' ')}"
        for state in ("impaired", "cut_off")
        if status.get(state)
    ]
    bought = f"{edges} bought for {amount(status['total'])} ({status['policy']})"
    return f"{status['network']}: {arrivals}, {bought}" + (f"; {', '.join(outage)}" if outage else "")


def _degraded(api: "WorkerApi", name: str) -> list[str]:
    return [demand["id"] for demand in _pages(api, "networks", name, "demands", state="degraded")]


def _pages(api: "WorkerApi", *path: str, **query: object) -> Iterator[Any]:
    after = None
    while True:
        page = api.get(*path, after=after, limit=1000, **query)
        yield from page[path[-1]]
        if (after := page["next"]) is None:
            return
