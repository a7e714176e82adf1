"""`stream-sndp run`."""

import sys

import click

from stream_sndp._cli._output import note, print_json, progress

policy_option = click.option(
    "--policy",
    type=click.Choice(["guarded", "paper", "greedy", "metric"]),
    help="Decide by this policy, whatever the log's networks name.",
)
release_option = click.option(
    "--release",
    type=click.Choice(["0.1", "0.2"]),
    help="Read the log as that release did: with its revisions, and rejecting what came later.",
)


@click.command("run")
@click.argument("log")
@policy_option
@release_option
def command(log: str, policy: str | None, release: str | None) -> None:
    """Answer a log without servers, as JSON Lines.

    The answers are those that a worker would publish. Rejections are answers too, so the exit
    code stays 0. LOG may be - for standard input.

    \b
    Example:
      stream-sndp run arrivals.jsonl > answers.jsonl
    """
    from stream_sndp._engine import Ledgers
    from stream_sndp._engine.caveats import warn_of_lost_bounds
    from stream_sndp._logs.reading import load_events
    from stream_sndp._logs.releases import contract_of
    from stream_sndp._logs.resumed import Resumed

    ledgers, contract = Ledgers(policy, keeps_closed=False), contract_of(release)
    resumed = Resumed(note)
    with progress("Answering") as show:
        for source, event in load_events(log, contract):
            show(source)
            answers = resumed.apply(ledgers, event, source, contract)
            warn_of_lost_bounds(ledgers, answers, note)
            for answer in answers:
                print_json(answer)
            if log == "-":
                sys.stdout.buffer.flush()  # the writer may be waiting for this answer
