"""What commands print: data on standard output, everything else on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from stream_sndp._kernels.compile_time import announce_compiling
from stream_sndp._wording import printable, printable_json

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON line per network.")


def note(line: str) -> None:
    """Tell the user one line, on standard error."""
    click.echo(printable(line), err=True)


def note_compiling() -> None:
    """From now on, explain the compiler's pause to someone who watches a terminal."""
    if sys.stderr.isatty():
        line = "Compiling kernels. That takes some seconds, and later runs load them from disk."
        # Through `sys.stderr`, which a spinner replaces so as to stay below the line.
        announce_compiling(lambda: print(line, file=sys.stderr, flush=True))


def print_line(line: str) -> None:
    """Print one line of a result for people."""
    click.echo(printable(line))


def print_json(value: object) -> None:
    """Print an event, an answer or a plain value as one JSON line."""
    from stream_sndp._events import encode

    print_json_line(encode(value, "json"))


def print_json_line(line: bytes) -> None:
    """Print one line that is JSON already."""
    sys.stdout.buffer.write(printable_json(line) + b"\n")


@contextmanager
def progress(label: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner on a terminal and nothing in a pipe. Yields a function that sets its detail."""
    if not sys.stderr.isatty():
        yield lambda detail: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task(printable(label))
        yield lambda detail: display.update(task, description=printable(f"{label}: {detail}"))
