"""The command line. Each module here without a leading underscore defines one `command`.

Heavy imports stay inside the commands, so that `--help` is quick.
"""

import os
import pkgutil
import sys
from importlib import import_module

import click

from stream_sndp._cli._output import note, note_compiling
from stream_sndp._errors import InputError, SndpError
from stream_sndp._version import VERSION


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = (module.name for module in pkgutil.iter_modules(__path__))
        return sorted(name.rstrip("_").replace("_", "-") for name in modules if not name.startswith("_"))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        module = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        command: click.Command = import_module(f"{__name__}.{module}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION)
def cli() -> None:
    """Decide which links to buy as customers arrive, each needing k edge-disjoint paths.

    \b
    Example:
      stream-sndp demo
    """


def main() -> None:
    """Run a command. A user's mistake ends in one line and an exit code, never a traceback."""
    note_compiling()
    try:
        try:
            cli(prog_name="stream-sndp")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does; keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except SndpError as error:
        note(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        note(f"Error: {error.filename}: {error.strerror}" if error.filename else f"Error: {error}")
        sys.exit(2 if error.filename else 1)
