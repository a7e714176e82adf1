"""What the planner's reports share: their options, and printing a table, CSV or JSON."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from stream_sndp._cli._output import json_option, note, print_json
from stream_sndp._cli._served import network_option
from stream_sndp._cli.run import policy_option

if TYPE_CHECKING:
    from stream_sndp._exports.tables import Table


class Number(click.FloatRange):
    """A range lets NaN through, since that is neither below nor above it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value} is not a number.", param, ctx)
        return number


def report_options(command: Callable[..., None]) -> Callable[..., None]:
    options = [
        click.option(
            "--meta", metavar="KEY", multiple=True, help="Show only this field of `meta`. May be repeated."
        ),
        network_option,
        policy_option,
        json_option,
        click.option("--csv", "as_csv", is_flag=True, help="Print one CSV table for all networks."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def table_printer(meta: Sequence[str], as_json: bool, as_csv: bool) -> Callable[[Sequence["Table"]], None]:
    """Checks the options before the log is run."""
    from stream_sndp._exports import tables
    from stream_sndp._exports.meta import check_chosen

    if as_json and as_csv:
        raise click.UsageError("give --json or --csv, not both")

    def print_tables(reports: Sequence["Table"]) -> None:
        check_chosen(meta, (key for report in reports for key in report.meta_keys))
        if not (as_json or as_csv):
            click.echo("\n\n".join("\n".join(tables.as_lines(report)) for report in reports))
            return
        for report in reports:
            note(f"{report.network}: {report.summary}")
            if as_json:
                print_json(tables.as_record(report))
        if as_csv:
            sys.stdout.buffer.write(tables.as_csv(reports))

    return print_tables
