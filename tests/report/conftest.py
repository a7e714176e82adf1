import itertools
import shutil

import pytest

from stream_sndp._report import render_page
from tests.importers.files import serve
from tests.report.pages import DESKTOP
from tests.servers import skip_unless_ci


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        skip_unless_ci("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def show(browser, tmp_path):
    """Open the map of some events, offline. An error, a dialog or a request for anything else fails."""
    contexts, trouble, numbers = [], [], itertools.count()

    def open_page(events, policy="greedy", screen=DESKTOP, **options):
        path = tmp_path / f"map{next(numbers)}.html"
        path.write_bytes(render_page(serve(events, policy)[0], time_limit_s=3600, **options).encode())
        contexts.append(browser.new_context(offline=True, **screen))
        contexts[-1].set_default_timeout(30_000)
        page = contexts[-1].new_page()
        for kind in ("pageerror", "console"):
            page.on(kind, lambda what: trouble.append(str(what)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: request.url.startswith(tmp_path.as_uri()) or trouble.append(request.url),
        )
        page.goto(path.as_uri())
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []
