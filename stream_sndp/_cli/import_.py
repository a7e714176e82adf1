"""`stream-sndp import`: a user's file as a log."""

from typing import Any

import click

from stream_sndp._cli._output import note, print_json, progress


def _pairs(context: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if bare := [pair for pair in pairs if "=" not in pair]:
        example = "from=Ort" if option.name == "columns" else "Length=m"
        raise click.BadParameter(f"{bare[0]!r} is not {option.metavar}, such as {example}")
    split = (pair.partition("=") for pair in pairs)
    if option.name == "columns":
        return {role.strip().lower().replace("_", "-"): name for role, _, name in split}
    return {name.strip(): unit for name, _, unit in split}


@click.command("import")
@click.argument("file")
@click.option("--network", metavar="NAME", help="The network's name. Default: from the file.")
@click.option(
    "--cost",
    metavar="FORMULA",
    help="A column, arithmetic such as 'NRC+36*MRC', `distance` (by coordinates) or `unit` (1 each).",
)
@click.option("--capacity", is_flag=True, help="Read capacities, modules and bandwidths.")
@click.option(
    "--modules", metavar="FILE", help="A table of modules for all links: capacity, cost, cost per km."
)
@click.option("--bandwidth", metavar="B", help="For demands that give none, such as 10G.")
@click.option("--revision", type=click.IntRange(1, 3), help="The policy's revision. Default: the newest.")
@click.option(
    "--mapping", metavar="FILE", help="Take the options from a mapping file, and check the headers."
)
@click.option("--save-mapping", metavar="FILE", help="Save the options and headers, for next month's file.")
@click.option(
    "--demands", metavar="FILE", help="A table of demands: from, to, and maybe k, id and requirements."
)
@click.option(
    "--k", type=click.IntRange(1, 32), help="Paths for demands that give no k. Default: 2, and 1 for STP."
)
@click.option("--batch", is_flag=True, help="The demands are known together, so design them together.")
@click.option("--forecast", metavar="FILE", help="A table of pairs that may come: from, to, p, and maybe k.")
@click.option(
    "--diverse", metavar="node,risk,end", help="What a demand's routes must not share, beside edges."
)
@click.option(
    "--except-risks", metavar="RISKS", help="Risks that they may share after all, or `unavoidable`."
)
@click.option("--max-length", metavar="L", help="No route is longer, in the unit of the lengths or as 400km.")
@click.option("--avoid", metavar="NAME", multiple=True, help="A node, edge or risk that no route may use.")
@click.option(
    "--against", metavar="LOG", help="Print the events that turn the log's network into the file's."
)
@click.option(
    "--remove-held", is_flag=True, help="With --against: give up bought or owned edges that FILE lacks."
)
@click.option("--risks", metavar="FILE", help="A table that lists each risk's links.")
@click.option(
    "--risk-separator", metavar="SIGN", help="What else parts the risks in a cell: a sign, `space` or `none`."
)
@click.option("--where", metavar="COLUMN=VALUES", multiple=True, help="Only these links count. Also with !=.")
@click.option("--demand-where", metavar="COLUMN=VALUES", multiple=True, help="Only these demands count.")
@click.option("--ignore", metavar="COLUMNS", multiple=True, help="Columns or sheets that do not matter.")
@click.option(
    "--meta", metavar="COLUMNS", multiple=True, help="Columns to keep as `meta` of edges and demands."
)
@click.option(
    "--unit",
    "units",
    metavar="COLUMN=UNIT",
    multiple=True,
    callback=_pairs,
    help="The unit that a column is in.",
)
@click.option(
    "--log-unit",
    "log_units",
    metavar="UNIT",
    multiple=True,
    help="Convert to this unit, such as km, EUR/month or Gbit/s.",
)
@click.option(
    "--repeats", type=click.Choice(["merge", "keep"]), help="Rows or ids that repeat: one link, or several."
)
@click.option("--sites", metavar="FILE", help="A map or table with the sites' places.")
@click.option("--snap", metavar="METRES", type=float, help="Join lines across gaps this wide.")
@click.option(
    "--risk-within",
    metavar="METRES",
    type=float,
    help="Give a common risk to links that run this close, or cross.",
)
@click.option("--crs", metavar="CODE", help="The coordinate system, such as EPSG:25832, or `plane`.")
@click.option(
    "--join",
    type=click.Choice(["names", "position"]),
    help="Trust the fields that name a line's ends, or only where it lies.",
)
@click.option(
    "--column",
    "columns",
    metavar="ROLE=NAME",
    multiple=True,
    callback=_pairs,
    help="The column for a role: from, to, id, owned, length, risks, capacity, modules, geometry; "
    "site, site-name, lon, lat; risk-name, risk-links; module-capacity, module-cost, module-rate; "
    "demand-from, demand-to, more-ends, demand-id, k, p, bandwidth, diverse, diverse-from, "
    "except-risks, max-length, max-cost, avoid, "
    "avoid-nodes, avoid-edges, avoid-risks. An empty NAME says that there is none.",
)
@click.option(
    "--sheet", "--layer", "sheets", metavar="NAME", multiple=True, help="The sheet or layer of links."
)
@click.option("--site-sheet", metavar="NAME", help="The sheet or layer of sites.")
@click.option("--demand-sheet", metavar="NAME", help="The sheet of demands.")
@click.option(
    "--hidden",
    type=click.Choice(["skip", "keep"]),
    help="Hidden and struck-through rows. Default: skip.",
)
@click.option(
    "--alike", type=click.Choice(["join", "keep"]), help="Names that look alike: one node, or several."
)
@click.option("--keep-both", is_flag=True, help="A-B and B-A, or two lines on one course, are two links.")
@click.option(
    "--encoding", metavar="NAME", help="The code page of a file that is not Unicode, such as cp1250."
)
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark, if it is in doubt.")
def command(file: str, **options: Any) -> None:
    """Print a network file as a log, and say what was read.

    FILE is a table (CSV, .xlsx, .xls, .ods), a map (GeoJSON, KML, KMZ, Shapefile, GeoPackage, OFDS),
    a graph (GML, GraphML, node-link JSON, gnpy, Net2Plan), SNDlib, STP, TSPLIB, or topohub:NAME.

    \b
    Examples:
      stream-sndp import links.csv --demands orders.csv --batch > metro.jsonl
      stream-sndp import links.csv --cost 'NRC+36*MRC' --capacity --save-mapping metro.json
      stream-sndp import fibre.kmz --risk-within 50 --demands orders.csv --diverse risk
      stream-sndp import links.csv --against metro.jsonl > update.jsonl
      stream-sndp import topohub:germany50 --k 2 | stream-sndp run -
    """
    from stream_sndp._importers.importer import import_file

    with progress(f"Reading {file}"):
        imported = import_file(file, **options)
    for line in imported.notes:
        note(line)
    for event in imported.events:
        print_json(event)
