"""`stream-sndp bills`."""

import click

from stream_sndp._cli._output import note
from stream_sndp._cli._reports import report_options, table_printer
from stream_sndp._cli._served import served_networks
from stream_sndp._errors import InputError
from stream_sndp._wording import some


@click.command("bills")
@click.argument("log")
@click.option("--period", metavar="ID", help="The id of a `settle` in the log. Default: its last.")
@click.option(
    "--term", metavar="N", type=click.IntRange(min=1), help="Instead, bill 1 of N periods as the log ends."
)
@report_options
def command(
    log: str,
    period: str | None,
    term: int | None,
    meta: tuple[str, ...],
    network: str | None,
    policy: str | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """List one period's bills. With what is unallocated, they add up to the total.

    \b
    Example:
      stream-sndp bills metro.jsonl --period 2027-01 --csv > january.csv
    """
    from stream_sndp._exports.bills import Settlements, bills, period_now

    print_tables, settlements = table_printer(meta, as_json, as_csv), Settlements(period)
    if period is not None and term is not None:
        raise click.UsageError(
            "give --period or --term, not both: a period that was settled has its own term"
        )
    networks = served_networks(log, network, policy, settlements.observe)
    found = settlements.kept if term is None else {each.name: period_now(each, term) for each in networks}
    wanted = "no `settle`" if period is None else f"no `settle` with the id {period!r}"
    if not found:
        there = f"; it has {some(reversed(settlements.ids), 12)}" if settlements.ids else ""
        raise InputError(f"the log has {wanted}{there}. To bill 1 of 36 periods now, give --term 36")
    if others := [each.name for each in networks if each.name not in found]:
        note(f"No bills for {some(others)}: {wanted}.")
    print_tables([bills(each, found[each.name], meta) for each in networks if each.name in found])
