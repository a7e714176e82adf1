"""`stream-sndp import`: a user's file as a log."""

from typing import Literal

import click

from stream_sndp._cli._output import note, print_json, progress


@click.command("import")
@click.argument("file")
@click.option("--network", metavar="NAME", help="The network's name. Default: from the file.")
@click.option(
    "--k", type=click.IntRange(1, 32), help="Paths for demands that give no k. Default: 2, and 1 for STP."
)
@click.option(
    "--cost",
    metavar="FIELD",
    help="The field or column with the costs, `distance` (by coordinates) or `unit` (1 each).",
)
@click.option(
    "--demands", metavar="FILE", help="A CSV or Excel table of demands: from, to, and maybe k and id."
)
@click.option(
    "--encoding", metavar="NAME", help="The code page of a file that is not Unicode, such as cp1250."
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if it is in doubt.")
def command(
    file: str,
    network: str | None,
    k: int | None,
    cost: str | None,
    demands: str | None,
    encoding: str | None,
    decimal: Literal["point", "comma"] | None,
) -> None:
    """Print a network file as a log, and say what was read.

    FILE is a CSV or Excel table of edges, SNDlib (native or XML), GML, GraphML, node-link JSON,
    GeoJSON, STP, TSPLIB, or topohub:NAME.

    \b
    Examples:
      stream-sndp import links.csv --demands orders.csv > metro.jsonl
      stream-sndp import topohub:germany50 --k 2 | stream-sndp run -
    """
    from stream_sndp._importers.importer import import_file

    with progress(f"Reading {file}"):
        imported = import_file(
            file, network=network, k=k, cost=cost, demands=demands, encoding=encoding, decimal=decimal
        )
    for line in imported.notes:
        note(line)
    for event in imported.events:
        print_json(event)
