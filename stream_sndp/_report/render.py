"""Putting data, style and script into one page that loads nothing else."""

import base64
import hashlib
import html
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from stream_sndp._engine import Network
from stream_sndp._engine.timeline import moments_of
from stream_sndp._events import encode
from stream_sndp._offline.effort import clock_s
from stream_sndp._report.comparison import greedy_spend, lower_bounds
from stream_sndp._report.scene import scene

# In any order, except that page.js starts the page.
_SCRIPTS = ["text", "timeline", "paths", "failures", "shapes", "map", "chart", "shares", "panels", "detail"]


def render_page(networks: Sequence[Network], compare: bool = True, time_limit_s: float = 10) -> str:
    """The page for one or more networks.

    `compare` adds greedy's spend and the lower bound; the LPs of all networks share `time_limit_s`.
    """
    scenes = []
    for position, network in enumerate(networks):
        moments = moments_of(network)
        scenes.append(scene(network, moments))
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
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in (*_SCRIPTS, "page"))
    return Template(_asset("page.html")).substitute(
        title=html.escape(networks[0].name) if len(networks) == 1 else f"{len(networks)} networks",
        # Only this script and this style may run, whatever a name contains.
        policy=f"default-src 'none'; img-src data:; style-src {_digest(style)}; script-src {_digest(script)}",
        style=style,
        script=script,
        data=encode(scenes, "json").decode().replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (files(__package__) / "page" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
