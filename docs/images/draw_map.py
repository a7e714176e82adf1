"""Regenerate map.png beside this file. Needs the `dev` extra, and Chromium on PATH."""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

from stream_sndp._cli.demo import demo_log
from stream_sndp._engine import Ledgers
from stream_sndp._logs.reading import load_events
from stream_sndp._report import render_page


def main() -> None:
    chromium = (
        shutil.which("chromium") or shutil.which("google-chrome") or sys.exit("Chromium is not on PATH")
    )
    ledgers = Ledgers()
    for source, event in load_events(demo_log()):
        ledgers.apply(event, source)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page = browser.new_page(
            viewport={"width": 1280, "height": 780}, device_scale_factor=1.5, offline=True
        )
        page.set_content(render_page(list(ledgers.networks.values()), time_limit_s=120))
        page.click("#shares >> text=Berlin \u2013 Stuttgart")
        page.mouse.move(0, 0)
        page.screenshot(path=Path(__file__).with_name("map.png"))


if __name__ == "__main__":
    main()
