"""`stream-sndp bought`: the bought network, for other programs."""

import sys

import click

from stream_sndp._cli._output import note
from stream_sndp._cli._reports import Number
from stream_sndp._cli._served import network_option, served_networks
from stream_sndp._cli.run import policy_option


@click.command("bought")
@click.argument("log")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(["csv", "graphml", "geojson"]),
    default="csv",
    show_default=True,
)
@click.option(
    "--nearly-full",
    metavar="PERCENT",
    type=Number(0, 100),
    help="Mark the edges whose load is at least this part of their capacity. Default: 80.",
)
@network_option
@policy_option
def command(
    log: str, file_format: str, nearly_full: float | None, network: str | None, policy: str | None
) -> None:
    """Print the edges that a log buys or owns, and how full they are, as CSV, GraphML or GeoJSON.

    \b
    Example:
      stream-sndp bought metro.jsonl --format geojson > metro.geojson
    """
    from stream_sndp._exports.bought import as_csv, as_geojson, as_graphml, held_edges
    from stream_sndp._exports.loads import NEARLY_FULL
    from stream_sndp._logs.edge_meta import EdgeMeta

    edge_meta, part = EdgeMeta(), NEARLY_FULL if nearly_full is None else nearly_full / 100
    networks = served_networks(log, network, policy, edge_meta.observe)
    held = [held_edges(each, edge_meta.of[each.name], part) for each in networks]
    notes = [f"{table.network}: {table.summary}" for table in held if table.summary]
    if file_format == "geojson":
        document = as_geojson(networks, held, notes)
    else:
        document = as_csv(held) if file_format == "csv" else as_graphml(networks, held)
    for line in [*edge_meta.notes.values(), *notes]:
        note(line)
    sys.stdout.buffer.write(document)
