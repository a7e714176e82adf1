"""`stream-sndp availability`."""

from collections.abc import Callable
from typing import Any

import click

from stream_sndp._cli._reports import Number, report_options, table_printer
from stream_sndp._cli._served import served_networks


def _number_option(name: str, default: float, most: float, meaning: str) -> Callable[..., Any]:
    return click.option(
        name, metavar="N", type=Number(0, most), default=default, show_default=True, help=meaning
    )


@click.command("availability")
@click.argument("log")
@_number_option("--cuts-per-km", 0.002, 1000, "Cuts in a year, for each km of a link.")
@_number_option("--cuts-per-risk", 0.02, 1000, "Cuts in a year of each risk, which take down all its links.")
@_number_option("--failures-per-site", 0, 1000, "Failures in a year of each site.")
@_number_option("--repair-hours", 12, 100_000, "The mean time to repair any of these.")
@_number_option("--target", 99.99, 100, "The availability that was promised, in percent.")
@click.option("--below", is_flag=True, help="List only the demands below the target.")
@report_options
def command(
    log: str,
    target: float,
    below: bool,
    meta: tuple[str, ...],
    network: str | None,
    policy: str | None,
    as_json: bool,
    as_csv: bool,
    **rates: float,
) -> None:
    """Work out each demand's availability, and which are below a target.

    \b
    Example:
      stream-sndp availability metro.jsonl --cuts-per-km 0.003 --repair-hours 8 --below
    """
    from stream_sndp._exports.availability import Rates, availability

    print_tables = table_printer(meta, as_json, as_csv)
    networks = served_networks(log, network, policy)
    print_tables([availability(each, Rates(**rates), target, below, meta) for each in networks])
