import json

import pytest
from click.testing import CliRunner

from stream_sndp._cli import cli


@pytest.fixture
def command(tmp_path):
    """Runs a command on some events, in this process. Those that name no network are of `n`."""

    def run(name, events, *options):
        log = tmp_path / "log.jsonl"
        log.write_text("".join(json.dumps({"network": "n"} | event) + "\n" for event in events))
        return CliRunner().invoke(
            cli, [name, str(log), "--policy", "greedy", *options], catch_exceptions=False
        )

    return run
