"""`stream-sndp solve`."""

from itertools import groupby
from typing import TYPE_CHECKING

import click

from stream_sndp._cli._output import json_option, note, print_line, progress
from stream_sndp._cli._planning import (
    basis_label,
    gap_display,
    instances_of,
    network_option,
    note_caveats,
    print_result,
    time_limit_option,
)

if TYPE_CHECKING:
    from stream_sndp._planning.solving import Solution, SolveMethod


@click.command("solve")
@click.argument("log")
@click.option(
    "--method",
    type=click.Choice(["exact", "lp", "jain", "hitting-set", "metric"]),
    default="exact",
    show_default=True,
)
@time_limit_option
@network_option
@json_option
def command(log: str, method: "SolveMethod", time_limit: float, network: str | None, as_json: bool) -> None:
    """Design each network of a log, knowing all its arrivals.

    \b
    exact        the optimum, or at the time limit the best design and a bound
    lp           only a lower bound: the cut LP
    jain         at most twice that bound, and usually close to the optimum
    hitting-set  the paper's algorithm for any network
    metric       the paper's algorithm for complete metric networks

    Only exact and lp take capacity, requirements, several ends and ties. On a network that has changed,
    the design is for today's edges and prices and the demands that are now served.

    \b
    Example:
      stream-sndp solve arrivals.jsonl --method exact --time-limit 60 --json
    """
    from stream_sndp._planning.solving import solve_instance

    for instance in instances_of(log, network):
        with progress(f"Solving {instance.network.name}") as show:
            solution = solve_instance(instance, method, time_limit, gap_display(show))
        note_caveats(solution)
        if solution.timed_out:
            result = (
                "the bound holds, but is not proven to be the LP's value"
                if method == "lp"
                else ("the design is not proven optimal")
            )
            note(f"{solution.network}: the time limit ended the search; {result}.")
        if as_json:
            print_result(solution)
        else:
            print_line(f"{solution.network}{basis_label(solution)}: {_summary(solution)}")
            for edge, bought in groupby(solution.modules or (), lambda each: each.edge):
                mix = (f"{each.count} x {each.capacity} at {each.cost}" for each in bought)
                print_line(f"  {edge}: {', '.join(mix)}")


def _summary(solution: "Solution") -> str:
    if solution.method == "lp":
        return f"lower bound {solution.lower_bound}"
    proof = "optimal" if solution.optimal else f"not proven optimal (lower bound {solution.lower_bound})"
    edges = " ".join(solution.edges) or ("no edge" if solution.modules else "nothing")
    return f"cost {solution.cost}, {proof}; buy {edges}"
