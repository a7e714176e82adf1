"""`stream-sndp shares`."""

import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._output import json_option, note, print_line, progress
from stream_sndp._cli._planning import (
    basis_label,
    gap_display,
    instances_of,
    network_option,
    note_caveats,
    print_result,
    time_limit_option,
)

if TYPE_CHECKING:
    from stream_sndp._planning.instances import Instance
    from stream_sndp._planning.sharing import ShareMethod, Shares

_COLUMNS = "network", "demand", "s", "t", "k", "method", "share", "alone"


@click.command("shares")
@click.argument("log")
@click.option(
    "--method", type=click.Choice(["usage", "fair", "strict", "metric"]), default="usage", show_default=True
)
@time_limit_option
@network_option
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print one table, with a row for each demand.")
def command(
    log: str, method: "ShareMethod", time_limit: float, network: str | None, as_json: bool, as_csv: bool
) -> None:
    """Say what each arrival of a log should pay.

    \b
    fair    the dues of a `settle` without a term, never more than a demand would pay alone
    usage   each bought edge in equal parts among the demands routed over it, and modules by bandwidth
    strict  shares that sum to the LP bound, whatever the order of arrival
    metric  shares for complete metric networks that sum to at most the optimum

    For one period's invoices, use `stream-sndp bills`.

    \b
    Example:
      stream-sndp shares arrivals.jsonl --method fair --csv > dues.csv
    """
    from stream_sndp._exports.spreadsheet import csv_document
    from stream_sndp._planning.sharing import OF_THE_SPEND, share_instance

    if as_json and as_csv:
        raise click.UsageError("give --json or --csv, not both")
    rows: list[tuple[object, ...]] = []
    for instance in instances_of(log, network, own_policies=method in OF_THE_SPEND):
        with progress(f"Sharing {instance.network.name}") as show:
            result = share_instance(instance, method, time_limit, gap_display(show))
        note_caveats(result)
        if result.timed_out:
            note(f"{result.network}: the time limit ended the LP, so the shares sum to a weaker bound.")
        if as_csv:
            rows += _rows(instance, result)
            if result.unallocated:
                note(
                    f"{result.network}: {result.unallocated} of {result.cost} is unallocated, and in no row."
                )
        elif as_json:
            print_result(result)
        else:
            _print_shares(result)
    if as_csv:
        sys.stdout.buffer.write(csv_document(_COLUMNS, rows))


def _rows(instance: "Instance", result: "Shares") -> Iterator[tuple[object, ...]]:
    orders, nodes, alone = instance.network.orders, instance.network.topology.node_ids, result.alone or {}
    for demand, share in result.shares.items():
        s, *ends = (nodes[site] for site in orders[demand].sites)
        yield (
            result.network,
            demand,
            s,
            "; ".join(ends),
            orders[demand].k,
            result.method,
            share,
            alone.get(demand),
        )


def _print_shares(result: "Shares") -> None:
    strictness = "" if result.strictness is None else f", strictness {result.strictness:.2f}"
    unallocated = "" if result.unallocated is None else f", unallocated {result.unallocated}"
    print_line(f"{result.network}{basis_label(result)}: cost {result.cost}{strictness}{unallocated}")
    width = max(map(len, result.shares), default=0)
    for demand, share in result.shares.items():
        alone = "" if result.alone is None else f"  (alone {result.alone[demand]})"
        print_line(f"  {demand:{width}}  {share}{alone}")
