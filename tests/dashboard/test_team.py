"""Nothing is lost or leaked, in a real browser, on the server that docs/serving.md gives a team."""

import json
import re
import shlex
from pathlib import Path

import pytest
from playwright.sync_api import expect

import nncgp
from dashboard.browsing import PACED, UNWARMED, button, go, violations
from dashboard.driving import QUICK
from dashboard.proxying import proxy
from nncgp_dashboard.server.examples import SAMPLE_DATA

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
LONG = "a_name_that_goes_on_" * 8
PRESS = 100  # milliseconds for which a hand holds a button: the server may answer meanwhile
# The server checkpoints at once and makes coarse maps.
SETUP = """
from nncgp.inference import constants
from nncgp_dashboard.views.map import grids

constants.CHECKPOINT_SECONDS = 0
grids.WHOLE_CELLS = 1000
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("team")


@pytest.fixture(scope="module")
def server(serve, home):
    """The manual's command, behind a proxy. It opens on three sensors and three test regions."""
    manual = (ROOT / "docs/serving.md").read_text(encoding="utf-8")
    recipe = re.search(r"^panel serve (.*?--basic-auth.*?)\n```", manual, re.S | re.M)[1]
    (home / "users.json").write_text(json.dumps({"one": "first", "two": "second"}))
    files = zip(sorted(SAMPLE_DATA.glob("three/sim-*.nc")), ("old", "middle", LONG), strict=True)
    nncgp.Settings(
        sensors=[nncgp.Sensor(file, name=name, thin=100) for file, name in files],
        holdout=["-50,-35,25,40", "-30,-20,20,50", "-60,-55,20,50"],
        **{**QUICK, "chains": 1, "draws": 100_000},
    ).save(home / "settings.toml")
    with proxy("/nncgp") as front:
        here = {"users.json": home / "users.json", "/srv/swaths": SAMPLE_DATA}
        here["example.org"] = front.host
        script, *options = (
            ROOT / word if word.startswith("dashboard/") else here.get(word, word)
            for word in shlex.split(recipe.replace("\\\n", " "))
        )
        options = [*options, "--settings", home / "settings.toml"]
        env = {"PANEL_COOKIE_SECRET": "only for this test" * 2, "NNCGP_STORE": str(home / "store")}
        started = serve(script, *options, env=env, setup=SETUP + PACED + UNWARMED)
        front.target, started.url = started.port, f"http://{front.host}/nncgp/app"
        yield started


def sign_in(page, user, password):
    page.locator("input[name=username]").fill(user)
    page.locator("input[name=password]").fill(password)
    page.locator("input[name=password]").press("Enter")
    return page


def test_no_click_loses_work_nor_does_a_shutdown_and_signing_out_ends_every_page(server, home, tab):
    page = sign_in(tab(server.url), "one", "second")
    expect(page.get_by_text("Invalid username")).to_be_visible()
    sign_in(page, "one", "first")

    regions, sensors = page.get_by_label("West edge of region"), page.get_by_label("Name of sensor")
    button(page, "Delete region 1").dblclick(delay=PRESS)
    button(page, "Remove old").dblclick(delay=PRESS)
    expect(sensors.first).to_have_value("middle")
    button(page, "Undo").click()
    expect(sensors).to_have_count(3)
    expect(regions).to_have_count(2)
    button(page, "Remove middle").click()

    button(page, "Files and filters of old").click()
    page.locator(".caption", has_text="old, from 1 file").wait_for()
    page.get_by_role("textbox", name="Filters", exact=True).press_sequentially("scan_angle > 0")
    button(page, "Use this sensor").click(delay=5 * PRESS)
    expect(button(page, "Use this sensor")).to_be_hidden()

    button(page, "Run").dblclick(delay=5 * PRESS)  # its second click falls on Pause
    status = page.get_by_role("status")
    expect(status).to_contain_text("draws a chain")
    (run,) = home.glob("store/*/runs/*")
    assert "scan_angle > 0" in (run / "about.json").read_text()

    address = page.url
    page.goto("about:blank")
    server.process.terminate()
    server.process.wait()
    assert (run / "checkpoint.npz").exists()
    server.restart()
    page.goto(address)
    expect(page.get_by_text("from the checkpoint").first).to_be_visible()
    button(page, "Stop").dblclick(delay=5 * PRESS)  # and this one on Run
    expect(status).to_contain_text("Stopped")
    expect(status).not_to_contain_text("earlier settings")

    go(page, "Keep")
    button(page, "Delete Run 1").dblclick(delay=PRESS)
    expect(button(page, "Keep it")).to_be_focused()
    assert not violations(page, ".views")
    page.keyboard.press("Enter")
    expect(button(page, "Delete Run 1")).to_be_focused()
    assert list(home.glob("store/*/runs/*")) == [run]
    button(page, "Delete Run 1").click()
    button(page, "Delete for good").click()
    expect(page.get_by_label("Name of Run 1")).to_have_count(0)
    assert not list(home.glob("store/*/runs/*"))

    button(page, "Archive").click()
    button(page, "Start").dblclick(delay=PRESS)
    page.get_by_role("button", name="Stop: Drift 1: old, a_name").click()
    row = page.get_by_role("listitem").filter(has=page.get_by_label("Name of Drift"))
    assert row.count() == 1 and row.bounding_box()["height"] < 60

    other = page.context.new_page()
    other.goto(page.get_by_role("link", name="Sign out").evaluate("link => link.href"))
    other.get_by_role("link", name="Sign in again").click()
    expect(page.locator("input[name=username]")).to_be_visible()  # it was left open
    other.close()

    page.goto(address)
    expect(sign_in(page, "two", "second").get_by_text("or are not yours")).to_be_visible()
    assert page.url != address and page.url.startswith(server.url)
