"""`stream-sndp circuits`."""

import click

from stream_sndp._cli._output import note
from stream_sndp._cli._reports import report_options, table_printer
from stream_sndp._cli._served import served_networks


@click.command("circuits")
@click.argument("log")
@report_options
def command(
    log: str, meta: tuple[str, ...], network: str | None, policy: str | None, as_json: bool, as_csv: bool
) -> None:
    """List each route, with its customer, sites, links, length and state.

    \b
    Example:
      stream-sndp circuits metro.jsonl --meta supplier --csv > circuits.csv
    """
    from stream_sndp._exports.circuits import circuits
    from stream_sndp._logs.edge_meta import EdgeMeta

    print_tables, edge_meta = table_printer(meta, as_json, as_csv), EdgeMeta()
    networks = served_networks(log, network, policy, edge_meta.observe)
    for line in edge_meta.notes.values():
        note(line)
    print_tables([circuits(each, edge_meta.of[each.name], meta) for each in networks])
