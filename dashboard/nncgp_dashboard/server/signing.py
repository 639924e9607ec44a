"""Signing out, under Panel's own authentication."""

from __future__ import annotations

from typing import Any

from panel.auth import LogoutHandler


def end_pages_at_logout() -> None:
    """Panel only deletes the cookie, and a page that is open never shows its cookie again.

    So its connection is closed. It loads itself anew, which takes it to the page for signing in.
    """
    LogoutHandler.prepare = _hang_up  # type: ignore[method-assign,assignment]


def _hang_up(logout: Any) -> None:
    if (user := logout.get_secure_cookie("user")) is not None:
        for connection in list(logout.application._clients):
            socket = connection._socket
            if socket is not None and socket.get_secure_cookie("user") == user:
                socket.close()
