import re
from decimal import Decimal, InvalidOperation
from typing import Any

import click

from stream_sndp._cli._answers import amount, shared_parts
from stream_sndp._cli._output import print_json, print_line
from stream_sndp._cli._servers import url_option
from stream_sndp._wording import counted


def _exact(context: click.Context, parameter: click.Parameter, text: str | None) -> Decimal | None:
    try:
        return None if text is None else Decimal(text)
    except InvalidOperation:
        raise click.BadParameter(f"{text!r} is no number") from None


@click.command()
@click.argument("network")
@click.argument("s")
@click.argument("t")
@click.option(
    "-k", "--k", type=click.IntRange(min=1), default=2, show_default=True, help="Edge-disjoint paths."
)
@click.option("--diverse", metavar="node,risk", multiple=True, help="What else no two routes may share.")
@click.option(
    "--except-risks",
    metavar="RISKS",
    multiple=True,
    help="Risks that they may share after all, or `unavoidable`.",
)
@click.option("--max-length", metavar="L", callback=_exact, help="No route is longer.")
@click.option(
    "--avoid",
    metavar="NAME",
    multiple=True,
    help="A node, edge or risk that no route may use; or node:NAME, edge:NAME, risk:NAME.",
)
@click.option("--max-cost", metavar="C", callback=_exact, help="The most that the order may cost.")
@click.option("--json", "as_json", is_flag=True, help="Print the quote, or the rejection, as one JSON line.")
@url_option
def command(
    network: str, s: str, t: str, k: int, as_json: bool, url: str, avoid: tuple[str, ...], **terms: Any
) -> None:
    """Ask what an arrival from S to T would buy now. Nothing is bought.

    An order with the quote's cost as its `max_cost` never pays more. It exits with 1 if such an arrival
    would be rejected.

    \b
    Example:
      stream-sndp quote germany50 Kiel Passau --diverse node --max-length 1200 --avoid Berlin
    """
    from stream_sndp._client.http import WorkerApi
    from stream_sndp._events import Rejected, parse_event

    for field in "diverse", "except_risks":
        terms[field] = [name for names in terms[field] for name in re.split("[,;]", names)] or None
    if terms["except_risks"] == ["unavoidable"]:
        terms["except_risks"] = "unavoidable"
    arrival = {"type": "arrival", "network": network, "id": "quote", "s": s, "t": t, "k": k}
    try:
        quote = WorkerApi(url).quote_fields(parse_event(arrival | terms), avoid)
    except Rejected as error:
        if as_json:
            print_json(error.rejection)
        raise
    if as_json:
        print_json(quote)
        return
    price = f"{amount(quote['cost'])} for {counted(len(quote['edges']), 'new edge')}"
    print_line(f"{network}: {counted(k, 'route')} from {s} to {t} would cost {price}")
    for edge in quote["edges"]:
        print_line(f"  buy {edge['id']} ({edge['u']}-{edge['v']}) for {amount(edge['cost'])}")
    if quote.get("least_cost", quote["cost"]) < quote["cost"]:
        print_line(f"  {amount(quote['least_cost'])} would serve it alone; the rest is a bet on later orders")
    for number, route in enumerate(quote["routes"]):
        length = f" (length {amount(quote['lengths'][number])})" if "lengths" in quote else ""
        print_line(f"  route {number + 1}: {', '.join(route)}{length}")
    if shared := shared_parts(quote.get("shared_nodes"), quote.get("shared_risks")):
        print_line(f"  the routes share {shared}")
