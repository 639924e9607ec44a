"""Start the app and drive it, for the tests, the benchmark and the screenshots."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

PATIENCE = int(
    os.environ.get("NNCGP_TEST_PATIENCE", 180)
)  # seconds; a first start compiles the kernels
# For a server's `setup`: a long run, which is there to be watched and stopped, rests between steps.
PACED = """
import time
from nncgp.inference.collapsed.sampler import Collapsed

def paced(sampler, step=Collapsed.step):
    time.sleep(0.25 if (sampler._settings.draws or 0) > 100 else 0)
    return step(sampler)

Collapsed.step = paced
"""
# Likewise: the server compiles only the kernels that it comes to use.
UNWARMED = """
from nncgp_dashboard.server import warming

warming._warm = warming.ready.set
"""
_BROWSERS = (
    "chromium-headless-shell",  # the lightest
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "C:/Program Files/Google/Chrome/Application/chrome.exe",
)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    """`panel serve script`, or `nncgp-dashboard` if `script` is None, on a loopback port.

    `setup` is Python that its process runs first.
    """

    def __init__(self, script, *options, env=None, port=None, setup=""):
        self.port, self.setup = port or free_port(), setup
        self.url = f"http://localhost:{self.port}/"
        if script is None:
            command = ["nncgp_dashboard"]
        else:
            command = ["panel", "serve", script, "--address", "127.0.0.1"]
            self.url += Path(script).stem
        self._folder = tempfile.TemporaryDirectory()
        env = {"NNCGP_STORE": str(Path(self._folder.name, "store")), **(env or {})}
        self._log, self._read = Path(self._folder.name, "log"), 0
        self._command = [*map(str, [*command, "--port", self.port, *options])]
        self._env = {**os.environ, "PYTHONUNBUFFERED": "1", **env}
        self._start()

    def restart(self):
        """Kill it, as a power cut would, and start it again on the same port and store."""
        self.process.kill()
        self.process.wait()
        self._start()

    def _start(self):
        module, *options = self._command
        code = f"{self.setup}\nimport runpy; runpy.run_module({module!r}, run_name='__main__')"
        command = [sys.executable, *(("-c", code) if self.setup else ("-m", module)), *options]
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._env)
        deadline = time.monotonic() + PATIENCE
        while not self._listens():
            if self.process.poll() is not None or time.monotonic() > deadline:
                said = self.log()
                self.close()
                raise RuntimeError(f"The server did not start:\n{said}")
            time.sleep(0.05)

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def log(self):
        return self._log.read_text(errors="replace")

    def problems(self):
        """What the server has logged since the last call, if any of it is an error."""
        log = self.log()
        fresh, self._read = log[self._read :], len(log)
        if self.process.poll() is not None:
            return [f"The server died:\n{fresh}"]
        return [fresh] if re.search(r"Traceback|ERROR|Exception", fresh) else []

    def close(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._folder.cleanup()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def find_browser(playwright):
    return next(
        filter(None, map(shutil.which, [*_BROWSERS, playwright.chromium.executable_path])), None
    )


def launch(playwright):
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE * 1000)
    flags = ["--disable-background-networking", "--disable-gpu", "--no-proxy-server"]
    flags.append("--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup")  # a process a window
    # No other host can be reached. Playwright's routes could see to that, but turn off the cache.
    flags.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1")
    return playwright.chromium.launch(executable_path=find_browser(playwright), args=flags)


def watch(context, problems):
    """Record the context's console errors and outside requests in `problems`."""

    def request(made):
        parts = urlsplit(made.url)
        if parts.scheme.startswith("http") and parts.hostname not in ("localhost", "127.0.0.1"):
            problems.append(f"Request to another host: {made.url}")

    def console(message):
        if message.type == "error" and "ERR_CONNECTION_REFUSED" not in message.text:  # a restart
            problems.append(f"Console: {message.text} {message.location.get('url', '')}")

    context.set_default_timeout(PATIENCE * 1000)
    context.on("request", request)
    context.on("console", console)
    context.on("weberror", lambda event: problems.append(f"Page: {event.error.stack}"))
    return context


def named(name):
    """JavaScript for the Bokeh model with this name, or undefined."""
    return f"[...(window.Bokeh?.documents[0]?.all_models ?? [])].find(m => m.name == {name!r})"


def pixel(page, figure, x, y, projection=None):
    """Where on the page the point (x, y) of the Bokeh figure with this name is."""
    if projection is not None:
        x, y = (float(axis[0]) for axis in projection.forward([x], [y]))
    return page.evaluate(
        f"""([x, y]) => {{
            const view = Bokeh.index.find_one({named(figure)})
            const corner = view.canvas_view.el.getBoundingClientRect()
            return [corner.left + view.frame.x_scale.compute(x),
                    corner.top + view.frame.y_scale.compute(y)]
        }}""",
        [x, y],
    )


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def go(page, view):
    page.get_by_role("tab", name=view).click()


def pick(page, menu, option):
    page.get_by_role("combobox", name=menu).locator("visible=true").first.click()
    page.locator("li.MuiMenuItem-root", has_text=option).first.click()


def pick_by_key(page, menu, option):
    """As `pick`, with no mouse."""
    page.get_by_role("combobox", name=menu).locator("visible=true").first.press("Enter")
    entries = page.locator("li.MuiMenuItem-root")
    wanted = entries.filter(has_text=option).first
    wanted.wait_for()
    for key in ["Home"] + ["ArrowDown"] * entries.count():
        page.keyboard.press(key)
        if wanted.evaluate("entry => entry.matches(':focus')"):
            break
    page.keyboard.press("Enter")


def enter(page, label, text):
    box = page.get_by_role("textbox", name=label, exact=True)
    box.fill(text)
    box.press("Enter")


def fingerprint(source):
    """JavaScript for the sum of the image in the Bokeh source with this name; 0 if it has none."""
    return f"({named(source)}?.data.image[0]?.reduce((sum, v) => sum + (v || 0), 0) ?? 0)"


def redrawn(page, source, before=0):
    """Wait until an image differs from the one with this fingerprint, and return its own."""
    found = f"(sum => sum != {before!r} && sum)({fingerprint(source)})"
    return page.wait_for_function(found, polling=100).json_value()


def settled(page, figure):
    """Wait until the map with this name shows an image made for its present size and ranges."""
    page.wait_for_function(
        f"""() => {{
            const plot = {named(figure)}, data = {named(f"{figure}-image")}?.data
            if (!data?.image.length) return false
            const {{width, height}} = Bokeh.index.find_one(plot).frame.bbox
            const [rows, columns] = data.image[0].shape
            const fits = Math.abs(columns / rows - width / height) < 0.03
            return fits && data.x[0] == plot.x_range.start
        }}""",
        polling=100,
    )


def drag(page, figure, start, end, projection=None):
    settled(page, figure)
    page.mouse.move(*pixel(page, figure, *start, projection))
    page.evaluate("new Promise(requestAnimationFrame)")  # for the map to see what is under it
    page.mouse.down()
    page.mouse.move(*pixel(page, figure, *end, projection), steps=3)
    page.mouse.up()


def shown_sensor(page):
    """The name of the first map that the Data tab shows."""
    found = """[...Bokeh.documents[0].all_models].filter(m => /^sensor-\\d+$/.test(m.name))
        .find(m => Bokeh.index.find_one(m)?.el.checkVisibility())?.name"""
    return page.wait_for_function(found, polling=100).json_value()


def picture(page, figure):
    """The window's pixels that a map's image covers, and whether nothing lies over its edge."""
    settled(page, figure)
    return page.evaluate(
        f"""() => {{
            const view = Bokeh.index.find_one({named(figure)})
            const image = {named(f"{figure}-image")}.data.image[0], [rows, columns] = image.shape
            const frame = view.canvas_view.el.getBoundingClientRect(), rim = []
            for (let row = 0; row < rows; row++) {{
                const line = Array.from({{length: columns}}, (_, at) => image[row * columns + at])
                for (const at of [line.findIndex(isFinite), line.findLastIndex(isFinite)])
                    if (at >= 0) rim.push([frame.left + frame.width * (at + 0.5) / columns,
                                           frame.bottom - frame.height * (row + 0.5) / rows])
            }}
            const span = axis => (all => Math.max(...all) - Math.min(...all))(rim.map(p => p[axis]))
            const inset = ([x, y]) => x > frame.left + 2 && x < frame.right - 2
                && y > frame.top + 2 && y < frame.bottom - 2
            const bare = point => view.el.getRootNode().elementFromPoint(...point) == view.el
            return {{width: span(0), height: span(1), whole: rim.every(p => inset(p) && bare(p))}}
        }}"""
    )


def draw_region(page, west, east, south, north):
    button(page, "Draw on the map").click()
    page.wait_for_function(f"{named('handles')}.tags[0]", polling=100)
    drag(page, shown_sensor(page), (west, south), (east, north))


def edges(page, region):
    boxes = (
        page.get_by_label(f"{e} edge of region {region}")
        for e in ("West", "East", "South", "North")
    )
    return [float(box.input_value()) for box in boxes]


def violations(page, within="html"):
    """What axe-core finds against WCAG 2.1 A and AA, in the element that a selector names."""
    from axe_playwright_python.sync_playwright import Axe

    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    rules = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "resultTypes": ["violations"]}
    check = "async (part, rules) => (await axe.run(part, rules)).violations"
    found = page.locator(within).evaluate(check, rules)
    return [f"{rule['id']}: {node['html'][:200]}" for rule in found for node in rule["nodes"]]


def out_of_reach(page):
    """The controls on screen at which Tab never stops. The arrows go on within a group."""
    follow = """() => {
        let at = document.activeElement
        while (at.shadowRoot?.activeElement) at = at.shadowRoot.activeElement
        const again = at.reached && at != document.body
        return at.reached = true, again
    }"""
    while True:
        page.keyboard.press("Tab")
        if page.evaluate(follow):
            break
    controls = page.locator("button, summary, a[href], input, [role=combobox]")
    return controls.evaluate_all(
        """all => all.filter(one => {
            const group = one.closest("[role=tablist], [role=group]")?.children ?? [one]
            const usable = one.checkVisibility({visibilityProperty: true}) && !one.disabled
            return usable && one.ariaHidden != "true" && ![...group].some(part => part.reached)
        }).map(one => one.outerHTML.slice(0, 200))"""
    )


def download(page, name, folder):
    """Press the button with this name, and return the path of the file that it gives."""
    with page.expect_download() as started:
        button(page, name).click()
    started.value.save_as(path := Path(folder, started.value.suggested_filename))
    return path
