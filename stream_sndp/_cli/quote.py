import re
from decimal import Decimal, InvalidOperation
from typing import Any

import click

from stream_sndp._cli._answers import amount, shared_parts
from stream_sndp._cli._output import note, print_json, print_line
from stream_sndp._cli._servers import url_option
from stream_sndp._cli.preview import against_option, ledgers_at_end
from stream_sndp._wording import counted


def _exact(context: click.Context, parameter: click.Parameter, text: str | None) -> Decimal | None:
    try:
        return None if text is None else Decimal(text)
    except InvalidOperation:
        raise click.BadParameter(f"{text!r} is no number") from None


@click.command()
@click.argument("network")
@click.argument("s")
@click.argument("ends", metavar="T...", nargs=-1, required=True)
@click.option(
    "-k", "--k", type=click.IntRange(min=1), default=2, show_default=True, help="Edge-disjoint paths."
)
@click.option("--diverse", metavar="node,risk,end", multiple=True, help="What else no two routes may share.")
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
@click.option("--bandwidth", metavar="B", callback=_exact, help="Reserved on every edge of each route.")
@click.option("--diverse-from", metavar="DEMAND", multiple=True, help="A standing demand to keep apart from.")
@against_option
@click.option("--json", "as_json", is_flag=True, help="Print the quote, or the rejection, as one JSON line.")
@url_option
def command(
    network: str,
    ends: tuple[str, ...],
    avoid: tuple[str, ...],
    against: str | None,
    as_json: bool,
    url: str,
    **terms: Any,
) -> None:
    """Ask what an arrival from S to T would buy now. Nothing is bought.

    With several T, each route stops at the first that it reaches. An order with the quote's cost as its
    `max_cost` never pays more. It exits with 1 if such an arrival would be rejected.

    \b
    Example:
      stream-sndp quote germany50 Kiel Passau --diverse node --max-length 1200 --avoid Berlin
    """
    from stream_sndp._events import Rejected

    for field in "diverse", "except_risks":
        terms[field] = [name for names in terms[field] for name in re.split("[,;]", names)] or None
    if terms["except_risks"] == ["unavoidable"]:
        terms["except_risks"] = "unavoidable"
    terms |= {
        "t": list(ends) if len(ends) > 1 else ends[0],
        "diverse_from": list(terms["diverse_from"]) or None,
    }
    arrival = {"type": "arrival", "network": network, "id": "quote"}
    arrival |= {name: value for name, value in terms.items() if value is not None}
    try:
        quote = _of_worker(url, arrival, avoid) if against is None else _on_log(against, arrival, avoid)
    except Rejected as error:
        if as_json:
            print_json(error.rejection)
        raise
    if as_json:
        print_json(quote)
    else:
        _print(quote)


def _of_worker(url: str, arrival: dict[str, Any], avoid: tuple[str, ...]) -> Any:
    from stream_sndp._client.http import WorkerApi, patiently
    from stream_sndp._events import parse_event

    return patiently(lambda: WorkerApi(url).quote_fields(parse_event(arrival), avoid), note)


def _on_log(log: str, arrival: dict[str, Any], avoid: tuple[str, ...]) -> Any:
    from stream_sndp._calls import reads
    from stream_sndp._events import decode_value, encode
    from stream_sndp._schemas.responses import Quote

    network = reads.open_network(ledgers_at_end(log, [arrival["network"]]).ledger(arrival["network"]))
    return decode_value(encode(Quote.of(reads.quote(network, arrival, avoid), network.arrival_count), "json"))


def _print(quote: dict[str, Any]) -> None:
    modules, ends = quote.get("modules", []), " and ".join(dict.fromkeys(quote.get("ends", [quote["t"]])))
    price = f"{amount(quote['cost'])} for {counted(len(quote['edges']), 'new edge')}"
    if modules:
        price += f" and {counted(sum(each['count'] for each in modules), 'module')}"
    print_line(
        f"{quote['network']}: {counted(quote['k'], 'route')} from {quote['s']} to {ends} would cost {price}"
    )
    for edge in quote["edges"]:
        print_line(f"  buy {edge['id']} ({edge['u']}-{edge['v']}) for {amount(edge['cost'])}")
    for each in modules:
        kind = f"{counted(each['count'], 'module')} of {amount(each['capacity'])}"
        print_line(f"  buy {kind} on {each['edge']} for {amount(each['count'] * each['cost'])}")
    if quote.get("least_cost", quote["cost"]) < quote["cost"]:
        print_line(f"  {amount(quote['least_cost'])} would serve it alone; the rest is a bet on later orders")
    for number, route in enumerate(quote["routes"]):
        length = f" (length {amount(quote['lengths'][number])})" if "lengths" in quote else ""
        print_line(f"  route {number + 1}: {', '.join(route)}{length}")
    if shared := shared_parts(quote.get("shared_nodes"), quote.get("shared_risks")):
        print_line(f"  the routes share {shared}")
    if "working" in quote:
        print_line(f"  {quote['working']} of them would work now, because of an outage")
