"""The map: one HTML page that shows what was bought, and why."""

from stream_sndp._report.render import render_index, render_page

__all__ = ["render_index", "render_page"]
