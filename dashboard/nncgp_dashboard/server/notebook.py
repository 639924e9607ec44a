"""The app in a notebook: a server on a thread of the kernel, shown in a frame.

Through the notebook's own channel, updates sent before the output has connected would be lost.
"""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Frame:
    """Displays as the app. `url` opens the same workspace in a tab of its own."""

    url: str

    def _repr_html_(self) -> str:
        style = "width:100%;height:760px;border:0"
        return f'<iframe title="NNCGP" src="{self.url}" style="{style}"></iframe>'


def serve_in_background(page: Callable[[], Any]) -> int:
    """Serve `page` on a free loopback port for as long as the process lives; return the port."""
    listening: Future[int] = Future()

    async def serve() -> None:
        try:
            from panel.io.server import get_server

            server = get_server(page, title="NNCGP", address="127.0.0.1", port=0)
            server.start()
            listening.set_result(server.port or 0)
        except Exception as error:
            listening.set_exception(error)
        else:
            await asyncio.Event().wait()

    threading.Thread(target=lambda: asyncio.run(serve()), daemon=True).start()
    return listening.result()
