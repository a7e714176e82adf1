"""An option that a message or a page names is one that its command has."""

import re
from pathlib import Path

import click

from stream_sndp._cli import cli

ROOT = Path(__file__).parents[2]


def test_every_option_named_with_its_command_exists():
    context = click.Context(cli)
    commands = {name: cli.get_command(context, name) for name in cli.list_commands(context)}
    mention = re.compile(rf"`(?:stream-sndp )?({'|'.join(commands)}) ([^`\n]*--[^`\n]*)`")
    named = {
        (command, option, file.name)
        for file in [*ROOT.glob("stream_sndp/**/*.py"), *ROOT.glob("docs/*.md"), ROOT / "README.md"]
        for command, rest in mention.findall(file.read_text())
        for option in re.findall(r"--[a-z][a-z-]*", rest.split("|")[0])
    }

    def options(command):
        family = command, *getattr(command, "commands", {}).values()
        parameters = [parameter for each in family for parameter in each.params]
        return {"--help", *(name for each in parameters for name in each.opts + each.secondary_opts)}

    assert len(named) > 20
    assert [each for each in sorted(named) if each[1] not in options(commands[each[0]])] == []
