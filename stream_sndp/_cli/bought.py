"""`stream-sndp bought`: the bought network, for other programs."""

import sys

import click

from stream_sndp._cli._output import note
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
@network_option
@policy_option
def command(log: str, file_format: str, network: str | None, policy: str | None) -> None:
    """Print the edges that a log buys or owns, as CSV, GraphML or GeoJSON.

    \b
    Example:
      stream-sndp bought metro.jsonl --format geojson > metro.geojson
    """
    from stream_sndp._exports.bought import as_csv, as_geojson, as_graphml

    networks = served_networks(log, network, policy)
    notes: list[str] = []
    if file_format == "geojson":
        document = as_geojson(networks, notes)
    else:
        document = as_csv(networks) if file_format == "csv" else as_graphml(networks)
    for line in notes:
        note(line)
    sys.stdout.buffer.write(document)
