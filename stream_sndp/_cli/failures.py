"""`stream-sndp failures`."""

import click

from stream_sndp._cli._reports import report_options, table_printer
from stream_sndp._cli._served import served_networks


@click.command("failures")
@click.argument("log")
@click.option("--top", metavar="N", type=click.IntRange(min=1), help="Only the N worst failures.")
@click.option("--demands", "by_demand", is_flag=True, help="A row for each demand that a failure hits.")
@report_options
def command(
    log: str,
    top: int | None,
    by_demand: bool,
    meta: tuple[str, ...],
    network: str | None,
    policy: str | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Rank every link, site and risk by whom its failure would cut off or impair.

    \b
    Example:
      stream-sndp failures metro.jsonl --top 10
    """
    from stream_sndp._exports.failures import failures

    print_tables = table_printer(meta, as_json, as_csv)
    if meta and not by_demand:
        raise click.UsageError("--meta shows the fields of demands, so give --demands too")
    print_tables([failures(each, top, by_demand, meta) for each in served_networks(log, network, policy)])
