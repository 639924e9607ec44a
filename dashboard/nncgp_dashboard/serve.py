"""The ways in: `nncgp-dashboard`, `panel serve`, and a notebook."""

from __future__ import annotations

import argparse
import errno
import gc
import glob
import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nncgp
from nncgp_dashboard.server.notebook import Frame, serve_in_background

if TYPE_CHECKING:
    from nncgp_dashboard.server.hosting import Hosting
    from nncgp_dashboard.server.workspaces import Registry

_COOKIE = "nncgp-browser"  # without sign-in, it tells one visitor from another
_CLICKS = (Path(__file__).parent / "controls" / "clicks.js").read_text(encoding="utf-8")
# After a dropped connection, wait for the server and load the page again: it finds its workspace.
_RECONNECT = """
    const retry = () => fetch("static/js/bokeh.min.js", {method: "HEAD", cache: "no-store"})
        .then(answer => answer.status > 501 ? Promise.reject() : location.reload())
        .catch(() => setTimeout(retry, 2000))
    const bar = document.body.appendChild(document.createElement("div"))
    bar.style = "position:fixed;inset:0 0 auto;z-index:9999;padding:21px;text-align:center;" +
        "background:#d98a00;color:#000;font:15px sans-serif"
    bar.textContent = "The connection is lost. Waiting for the server…"
    setTimeout(retry, 1500)
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="nncgp-dashboard", description="Serve the NNCGP app on this machine."
    )
    add = parser.add_argument
    add(
        "sources",
        nargs="*",
        metavar="SOURCE",
        help="a sensor's file, folder or quoted glob; lowest fidelity first",
    )
    add("--value", metavar="NAME", help="the variable to read from the sources")
    add("--settings", metavar="FILE", help="a settings file to open on")
    add("--data", metavar="FOLDER", help="let visitors pick files from this folder")
    add(
        "--example",
        choices=("day", "square", "three", "hirs", "ssmis", "sentinel3", "buoy", "missions"),
        help="the example to open on, without sources; by default a real one that is already "
        "fetched, or else the simulated day",
    )
    add(
        "--keep",
        type=float,
        default=30.0,
        metavar="MINUTES",
        help="how long a run goes on after its page is closed (default: 30)",
    )
    add(
        "--store",
        metavar="FOLDER",
        help="where runs, settings and uploads are kept (default: your data folder)",
    )
    add(
        "--store-limit",
        type=float,
        default=10.0,
        metavar="GB",
        help="how much the store may hold (default: 10)",
    )
    return parser


def _hosting(
    sources: Sequence[str | os.PathLike[str]],
    value: str | None,
    settings: str | os.PathLike[str] | None,
    data: str | os.PathLike[str] | None,
    example: str | None,
    keep: float,
    store: str | os.PathLike[str] | None,
    store_limit: float,
) -> Hosting:
    from nncgp_dashboard.server import examples, paths
    from nncgp_dashboard.server.folders import Folder
    from nncgp_dashboard.server.hosting import Hosting

    if not keep > 0:
        raise nncgp.InputError(f"keep cannot be {keep:g}. Give minutes above 0.")
    if not store_limit > 0:
        raise nncgp.InputError(f"The store's limit cannot be {store_limit:g}. Give GB above 0.")
    start = nncgp.Settings.load(settings) if settings else nncgp.Settings()
    sensors = list(start.sensors)
    if sources:
        options = sensors if len(sensors) == len(sources) else [nncgp.Sensor()] * len(sources)
        sensors = [o.replace(source=s) for o, s in zip(options, sources, strict=True)]
    sensors = [paths.changed(s, _absolute).replace(value=value or s.value) for s in sensors]
    kept = _store_folder(os.fspath(store or os.environ.get("NNCGP_STORE", "")))
    folder, start = Folder(Path(data), kept) if data else None, start.replace(sensors=sensors)
    return Hosting(folder, start, example or examples.opening(), 60 * keep, kept, 1e9 * store_limit)


def _absolute(source: str) -> str:
    """A source from any folder. The names of the folders above a pattern are no part of it."""
    path = Path(source).expanduser()
    literal = path.is_absolute() or os.path.lexists(path)
    return str(path.absolute() if literal else Path(glob.escape(str(Path.cwd())), path))


@cache
def _store_folder(named: str) -> Path | None:
    import platformdirs

    folder = Path(named or platformdirs.user_data_dir("nncgp")).expanduser().resolve()
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        trouble = f"Cannot keep work in {folder}: {error.strerror}. Name a folder with --store."
        if named:
            raise nncgp.InputError(trouble) from None
        print(f"{trouble} Until then, runs end with the server.", file=sys.stderr)
        return None
    return folder


@cache
def _registry(keep: float, folder: Path | None, limit: float) -> Registry:
    from nncgp_dashboard.server.store import Store
    from nncgp_dashboard.server.workspaces import Registry

    return Registry(keep, Store(folder, limit))


def _workspaces(hosting: Hosting) -> Registry:
    return _registry(hosting.keep, hosting.store, hosting.store_bytes)


@cache
def _tune_server() -> None:
    from tornado.websocket import WebSocketClosedError

    def worth_logging(record: logging.LogRecord) -> bool:
        # Panel leaves a traceback whenever a page is reloaded while an update is on its way.
        return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))

    logging.getLogger("asyncio").addFilter(worth_logging)
    # The page's thread lets go of the interpreter at each write to a socket. By default it waits
    # 5 ms to get it back from a thread that compiles or samples, many times for each click.
    sys.setswitchinterval(0.0005)
    # A full collection of garbage holds every page for up to half a second, so let it be rare.
    gc.set_threshold(10_000, 10, 20)


def _page(hosting: Hosting) -> Any:
    import panel as pn
    import panel_material_ui as pmui
    from bokeh.models import CustomJS
    from panel.io.resources import LOCAL_DIST

    from nncgp_dashboard import batching, history
    from nncgp_dashboard.page import Page
    from nncgp_dashboard.server import signing, warming
    from nncgp_dashboard.server.store import TOKEN, token
    from nncgp_dashboard.session import Session

    document: Any = pn.state.curdoc
    _tune_server()
    # Panel sets this when it renders the HTML. A browser so slow that its session has expired gets
    # a new one without HTML, and would then fetch Panel's styles from another host.
    document.template_variables.setdefault("dist_url", LOCAL_DIST)
    asked, run = (
        pn.state.session_args.get(name, [b""])[0].decode(errors="replace")
        for name in ("workspace", "run")
    )
    browser = (pn.state.cookies or {}).get(_COOKIE, "")
    browser = browser if TOKEN.fullmatch(browser) else token()
    workspace = _workspaces(hosting).open(asked, pn.state.user, browser)
    session = Session(workspace, hosting)
    page = Page(session)
    location: Any = pn.state.location
    if pn.state.user and (logout := document.session_context.logout_url):
        signing.end_pages_at_logout()
        # Beside the page's own address, which a proxy may have put under any path.
        button = pmui.Button(
            label="Sign out",
            href=f"./{logout.rsplit('/', 1)[-1]}",
            target="_self",
            variant="text",
            align="center",
            sx={"color": "#fff", "whiteSpace": "nowrap"},
        )
        page.panel.header = [*page.panel.header, button]

    def loaded() -> None:
        if location is not None:
            location.search = f"?workspace={workspace.id}"
        new, found = not (workspace.begun or asked), bool(run) and history.follow_link(session, run)
        page.start(load=not found)
        history.carry_on(session)
        batching.carry_on(session)
        if (asked and asked != workspace.id) or (run and not found and workspace.view != "Keep"):
            session.tell("The runs at that address have been deleted, or are not yours.", "caution")
        elif new and not run and workspace.entries:
            session.tell("Your earlier runs are under Keep.")

    pn.state.onload(loaded)
    document.on_message("bokeh_event", lambda event: session.touch())
    pn.state.on_session_destroyed(lambda context: page.close())
    cookie = f"{_COOKIE}={browser}; max-age={400 * 86400}; path=/; SameSite=Lax"
    document.js_on_event("document_ready", CustomJS(code=f'document.cookie = "{cookie}"'))
    document.js_on_event("document_ready", CustomJS(code=_CLICKS))
    document.js_on_event("connection_lost", CustomJS(code=_RECONNECT))
    warming.begin()  # now, since the browser takes seconds to load the page
    return page.panel


def app(
    *sources: str | os.PathLike[str],
    value: str | None = None,
    settings: str | os.PathLike[str] | None = None,
    data: str | os.PathLike[str] | None = None,
    example: str | None = None,
    keep: float = 30.0,
    store: str | os.PathLike[str] | None = None,
    store_limit: float = 10.0,
) -> Any:
    """The app, to display in a notebook or to make `.servable()` in a script for `panel serve`.

    Parameters
    ----------
    *sources : str or path
        The sensors to open on, lowest fidelity first: a file, folder or glob for each.
    value : str, optional
        The variable to read from the sources.
    settings : str or path, optional
        A settings file to open on.
    data : str or path, optional
        A folder from which visitors may pick files and open archives.
    example : {"day", "square", "three", "hirs", "ssmis", "sentinel3", "buoy", "missions"}, optional
        The example to open on when there are no sources. By default a real one that is already
        fetched, or else the simulated day.
    keep : float, default 30
        Minutes for which a run goes on after its page is closed.
    store : str or path, optional
        The folder in which runs, settings and uploads are kept. By default the one that
        ``NNCGP_STORE`` names, or else ``nncgp`` in the user's data folder.
    store_limit : float, default 10
        The gigabytes that the store may hold.

    Returns
    -------
    object
        Under `panel serve`, the page. Elsewhere, a frame that a notebook displays; its `url`
        is served on loopback for as long as the process lives.

    Raises
    ------
    InputError
        If the data folder or the settings file cannot be read, the store cannot be written, or
        `keep` or `store_limit` is not above 0.

    Examples
    --------
    >>> import nncgp_dashboard
    >>> nncgp_dashboard.app(example="three", store="work").url.startswith("http://localhost:")
    True
    """
    import panel as pn

    hosting = _hosting(sources, value, settings, data, example, keep, store, store_limit)
    if pn.state.curdoc and pn.state.curdoc.session_context:
        return _page(hosting)
    port = serve_in_background(lambda: _page(hosting))
    workspace = _workspaces(hosting).open(None, None, "notebook")
    return Frame(f"http://localhost:{port}/?workspace={workspace.id}")


def from_arguments(arguments: Sequence[str]) -> Any:
    """The app for what follows `panel serve ... --args`."""
    return _page(_hosting(**vars(_parser().parse_args(arguments))))


def main(arguments: Sequence[str] | None = None) -> None:
    """Serve the app on loopback until Ctrl-C."""
    parser = _parser()
    parser.add_argument("--port", type=int, default=5006, metavar="N", help="default: 5006")
    parser.add_argument("--show", action="store_true", help="open the page in a browser")
    options = vars(parser.parse_intermixed_args(arguments))
    port, show = options.pop("port"), options.pop("show")
    if not 0 < port < 2**16:
        parser.error(f"--port cannot be {port}. Give a number from 1 to 65535.")

    _tune_server()
    import panel as pn

    import nncgp_dashboard.page  # noqa: F401 (so that the first visitor does not wait for imports)

    try:
        hosting = _hosting(**options)
        for sensor in hosting.start.sensors:
            nncgp.variables(sensor)  # a wrong path is reported here, and not only on the page
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that it tidies up
        pn.serve(
            lambda: _page(hosting),
            title="NNCGP",
            address="127.0.0.1",
            port=port,
            websocket_origin=[f"localhost:{port}", f"127.0.0.1:{port}"],
            show=show,
        )
    except nncgp.InputError as error:
        sys.exit(str(error))
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise
        sys.exit(f"Cannot listen on port {port}: {error.strerror}. Choose another with --port.")
