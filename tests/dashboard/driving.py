"""The page without a browser: its widgets are pressed from Python, on an event loop of our own."""

import asyncio
import io
import threading
import time

import nncgp
from dashboard.browsing import PATIENCE
from nncgp_dashboard.page import Page
from nncgp_dashboard.server.hosting import Hosting
from nncgp_dashboard.server.jobs import Job
from nncgp_dashboard.server.setups import Setup
from nncgp_dashboard.server.workspaces import Workspace
from nncgp_dashboard.session import Session

QUICK = {"covariance": "exponential", "own_error": False, "time": False, "neighbors": 5}
QUICK |= {"scales": 1, "noise": "gaussian", "uneven_variance": False}


def small(**choices):
    """Two simulated sensors over the North Atlantic, with settings that fit in about a second."""
    day = nncgp.simulate("day", points=300, region="-60,-20,20,50", seed=1)
    return Setup(tuple(day.swaths), nncgp.Settings(**{**QUICK, "draws": 40, **choices}))


class Tab:
    def __init__(self, hosting=None, workspace=None):
        self.loop, self.errors, self.files = asyncio.new_event_loop(), [], {}
        self.loop.set_exception_handler(lambda loop, context: self.errors.append(context))

        async def build():
            self.session = Session(workspace or Workspace(), hosting or Hosting())
            self.page = Page(self.session)
            self.page._saver._send_msg = lambda sent: self.files.update(
                {sent["name"]: sent["content"]}
            )

        self.loop.run_until_complete(build())

    def until(self, condition):
        deadline, rest = time.monotonic() + PATIENCE, 0.01
        while not (found := condition()):
            rest = min(1.3 * rest, 0.2)  # each look takes the interpreter from the work
            self.loop.run_until_complete(asyncio.sleep(rest))
            self.page.redraw()
            if self.errors:
                raise self.errors[0]["exception"]
            assert time.monotonic() < deadline, (
                f"Still waiting. The page says: {self.text()[:2000]}"
            )
        return found

    def parts(self):
        """Everything that a visitor can see."""
        waiting = [*self.page.panel.sidebar, *self.page.panel.main, *self.page.panel.header]
        while waiting:
            if (part := waiting.pop(0)).visible:
                yield part
                waiting[:0] = getattr(part, "objects", [])

    def text(self):
        shown = (
            getattr(p, name, None)
            for p in self.parts()
            for name in ("object", "rows", "helper_text")
        )
        return " ".join(str(words) for words in shown if isinstance(words, str | list))

    def says(self, words):
        return self.until(lambda: words in self.text())

    def widget(self, label):
        return self.until(lambda: [p for p in self.parts() if getattr(p, "label", "") == label])[0]

    def press(self, label):
        button = self.widget(label)
        assert not button.disabled
        button.clicks += 1

    def act(self, label, *texts):
        """In a list, press the button with this label, or type `texts` into this field's row."""
        for part in self.parts():
            for index, row in enumerate(getattr(part, "rows", ())):
                for control in (*row["fields"], *row["actions"]):
                    if control["label"] == label:
                        action = control.get("name", "edit")
                        sent = {"row": index, "key": row.get("key"), "action": action}
                        return part._handle_msg({**sent, "texts": texts})
        raise AssertionError(f"No row has {label!r}")

    def download(self, name):
        return io.BytesIO(self.until(lambda: self.files.get(name)))

    def run(self):
        """Press Run, and return the fit."""
        self.press("Run")
        self.until(
            lambda: self.session.workspace.shown.source.wait(0) and self.session.progress.done
        )
        return self.session.fit

    def close(self):
        self.page.close()
        jobs = [entry.source for entry in self.session.workspace.entries]
        self.session.workspace.release()
        assert all(job.wait(PATIENCE) for job in jobs if isinstance(job, Job))
        # Libraries change the process's warning filters as they work, which upsets later tests.
        for thread in threading.enumerate():
            if thread.name.endswith(("(_drain)", "(_warm)")):
                thread.join(PATIENCE)
        self.loop.close()
