"""The ways in."""

import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.client import pull_session
from bokeh.models import ImportedStyleSheet
from playwright.sync_api import expect

import nncgp_dashboard
from dashboard.browsing import UNWARMED
from nncgp_dashboard.serve import main
from nncgp_dashboard.server.examples import SAMPLE_DATA


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nothing.nc"], "No file or folder matches"),
        (["--data", "nowhere"], "There is no folder"),
        (["--settings", "none.toml"], "Cannot read"),
        (["--keep", "0"], "minutes above 0"),
        (["--store-limit", "0"], "GB above 0"),
    ],
)
def test_a_wrong_option_ends_with_a_message(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=words):
        main(arguments)


def test_a_port_in_use_ends_with_a_message():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit, match="--port"):
        main(["--port", str(taken.getsockname()[1])])


@pytest.mark.slow
def test_a_session_made_without_its_page_takes_no_styles_from_another_host():
    def styles(url):
        with pull_session(url=url) as session:
            return [sheet.url for sheet in session.document.select({"type": ImportedStyleSheet})]

    with ThreadPoolExecutor() as thread:  # Playwright may have this thread's event loop
        urls = thread.submit(
            styles, nncgp_dashboard.app(example="three").url.split("?")[0]
        ).result()
    assert urls and not [url for url in urls if "://" in url]


@pytest.mark.slow
def test_a_notebook_cell_shows_the_working_app_on_the_sources_given(tab):
    sources = [str(path) for path in sorted(SAMPLE_DATA.glob("tables/*.csv"))]
    cell = f"import nncgp_dashboard as d; print(d.app(*{sources})._repr_html_()); open(0).read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-u", "-c", UNWARMED + cell], **pipes) as kernel:
        page = tab(re.search(r'<iframe .*src="(.*?)"', kernel.stdout.readline())[1])
        expect(page.get_by_label("Name of sensor 2")).to_have_value("sim-2-new")
        expect(page.get_by_role("combobox", name="Data")).to_contain_text("Your own files")
        expect(page.get_by_text("are not yours")).to_have_count(0)
        page.close()
