"""A real server on loopback and a real browser, both watched for errors."""

import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from dashboard.browsing import Server, find_browser, launch, watch


@pytest.fixture(scope="session", autouse=True)
def _no_test_uses_the_users_store_or_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NNCGP_STORE", str(tmp_path_factory.mktemp("store")))
        patch.setenv("NNCGP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="module")
def browser():
    """For one module only: while Playwright is up, no other event loop can run on this thread."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        if find_browser(playwright) is None:
            advice = "no browser: install Chromium or Chrome, or run `playwright install chromium`"
            if os.environ.get("NNCGP_REQUIRE_BROWSER") == "1":
                pytest.fail(advice)
            pytest.skip(advice)
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def servers():
    """Every server that is up, so that `tab` can read their logs."""
    return []


@pytest.fixture(scope="module")
def serve(browser, servers):
    """`serve(script, *options, **more)` keeps a `Server` until the module ends."""
    started = []

    def start(script, *options, **more):
        started.append(Server(script, *options, **more))
        servers.append(started[-1])
        return started[-1]

    yield start
    for server in started:
        servers.remove(server)
        server.close()


@pytest.fixture
def tab(browser, servers):
    """`tab(url)` opens a page as a new visitor.

    The test fails on any console error, exception in a server, or request to another host.
    """
    contexts, problems = [], []

    def open_tab(url, width=1366, height=768):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}))
        page = watch(contexts[-1], problems).new_page()
        page.goto(url)
        return page

    yield open_tab
    problems += [problem for server in servers for problem in server.problems()]
    found = list(problems)
    for context in contexts:
        context.close()
    assert not found, "\n".join(found)


@pytest.fixture
def headless(monkeypatch):
    """`headless(hosting, workspace)` is a tab of the app without a browser. Its maps are coarse."""
    from dashboard.driving import Tab

    for name in ("WHOLE_CELLS", "FRAME_CELLS", "CLOSE_CELLS"):
        monkeypatch.setattr(f"nncgp_dashboard.views.map.grids.{name}", 100)
    tabs = []

    def open_tab(*arguments, **options):
        tabs.append(Tab(*arguments, **options))
        return tabs[-1]

    yield open_tab
    for opened in tabs:
        opened.close()


@pytest.fixture
def mirror():
    """`mirror(folder)` serves files on loopback; with None, it hangs up on every request."""
    started = []

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            self.server.asked.append(self.path)
            if self.server.online:
                super().do_GET()

        def log_message(self, *_):
            pass

    def start(folder):
        server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder))
        server.url = f"http://127.0.0.1:{server.server_port}/"
        server.asked, server.online = [], folder is not None
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        started.append(server)
        return server

    yield start
    for server in started:
        server.shutdown()
        server.server_close()
