"""A reverse proxy on loopback, which passes on to another port what is under one path."""

import re
import select
import socket
import threading
from contextlib import contextmanager, suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer


class _Relay(StreamRequestHandler):
    rbufsize = 0  # so that the body stays in the socket

    def handle(self):
        head = b""
        while (line := self.rfile.readline()).strip():
            head += line
        if not head.partition(b" ")[2].startswith(self.server.path + b"/"):
            self.wfile.write(b"HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n" * bool(head))
            return
        # One request a connection, since only its first line is looked at.
        head = re.sub(rb"(?i)connection: keep-alive", b"Connection: close", head)
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target)) as app:
            app.sendall(head + b"\r\n")
            other = {app: self.request, self.request: app}
            while data := (end := select.select(list(other), [], [])[0][0]).recv(2**16):
                other[end].sendall(data)


@contextmanager
def proxy(path):
    """Yields the proxy. Set its `target` to the port that it is to serve."""
    with ThreadingTCPServer(("127.0.0.1", 0), _Relay) as server:
        server.path, server.daemon_threads = path.encode(), True
        server.host = f"localhost:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
