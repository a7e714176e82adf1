"""Putting data, style and script into one page that loads nothing else."""

import base64
import hashlib
import html
from collections.abc import Sequence
from datetime import datetime
from importlib.resources import files
from string import Template
from urllib.parse import quote

from stream_sndp._engine import Network
from stream_sndp._engine.timeline import moments_of
from stream_sndp._events import encode
from stream_sndp._offline.effort import clock_s
from stream_sndp._report.comparison import greedy_spend, lower_bounds
from stream_sndp._report.scene import scene
from stream_sndp._wording import printable, printable_json

# It starts the page, so it comes last. The other scripts may come in any order.
_MAIN_SCRIPT = "page.js"


def render_page(
    networks: Sequence[Network],
    compare: bool = True,
    time_limit_s: float = 10,
    read_at: datetime | None = None,
) -> str:
    """The page for one or more networks.

    `compare` adds greedy's spend and the lower bound; the LPs of all networks share `time_limit_s`.
    With `read_at`, the page is a worker's: it says how old it is, and links to the list of networks.
    """
    scenes = []
    for position, network in enumerate(networks):
        moments = moments_of(network)
        scenes.append(scene(network, moments))
        if read_at is not None:
            scenes[-1]["live"] = {"seq": network.seq, "readAt": read_at.isoformat(timespec="seconds")}
        if compare:
            if network.definition.policy != "greedy":
                scenes[-1]["greedy"] = greedy_spend(network, moments)
            started = clock_s()
            # The final bound matters most, so it may use time that later networks would have had.
            share_s = time_limit_s / (len(networks) - position)
            last_s = max(share_s / 2, time_limit_s / 8)
            scenes[-1]["bound"] = lower_bounds(network, moments, last_s, share_s)
            time_limit_s -= clock_s() - started
    style = _asset("page.css")
    scripts = sorted(
        file.name for file in (files(__package__) / "page").iterdir() if file.name.endswith(".js")
    )
    scripts.sort(key=_MAIN_SCRIPT.__eq__)
    script = '"use strict";\n' + "\n".join(map(_asset, scripts))
    return Template(_asset("page.html")).substitute(
        title=_as_text(networks[0].name) if len(networks) == 1 else f"{len(networks)} networks",
        # Only this script and this style may run, whatever a name contains.
        policy=f"{_policy(style)}; script-src {_digest(script)}",
        style=style,
        script=script,
        data=printable_json(encode(scenes, "json")).decode().replace("<", "\\u003c"),
    )


def render_index(names: Sequence[str], following: str | None = None) -> str:
    """A worker's first page, which links to each network's map. `following` is where the next page starts."""
    items = (
        f'<li><a href="networks/{quote(name, "")}/map"><bdi>{_as_text(name)}</bdi></a></li>' for name in names
    )
    links = f"<ul>{''.join(items)}</ul>" if names else "<p>No network is open.</p>"
    if following is not None:
        links += f'<a href="?after={quote(following, "")}">More networks</a>'
    style = _asset("page.css")
    return Template(_asset("index.html")).substitute(policy=_policy(style), style=style, links=links)


def _as_text(name: str) -> str:
    return html.escape(printable(name))


def _policy(style: str) -> str:
    return f"default-src 'none'; img-src data:; style-src {_digest(style)}"


def _asset(name: str) -> str:
    return (files(__package__) / "page" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
