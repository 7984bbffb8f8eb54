"""The studio's HTTP server, which listens on the loopback interface only."""

import mimetypes
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import uvicorn

from unbraid._apps.studio.guard import Guard
from unbraid._apps.studio.routes import make_app
from unbraid._apps.studio.session import Session
from unbraid._base.errors import UnbraidError, reason

# The page keeps unsent edits in localStorage, which is per port, so every run tries this one first.
_USUAL_PORT = 8731


@dataclass(frozen=True, eq=False)
class Studio:
    """A server that is bound to its port. Connections queue until `run` is called."""

    url: str
    server: uvicorn.Server
    listener: socket.socket

    def run(self) -> None:
        """Serve until interrupted, or until `server.should_exit` is set."""
        with suppress(KeyboardInterrupt):
            self.server.run([self.listener])


@contextmanager
def studio_server(session: Session, port: int | None) -> Iterator[Studio]:
    """Bind a port, and yield the server for a session.

    With `port` None, the usual port is tried first, and then any free one.
    """
    mimetypes.add_type("text/javascript", ".js")  # Windows may map .js to text/plain.
    mimetypes.add_type("image/svg+xml", ".svg")
    token = secrets.token_urlsafe(24)
    with _listener(port) as listener, session.store.scratch() as outbox:
        config = uvicorn.Config(
            Guard(make_app(session, outbox), token),
            log_level="warning",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/{token}/"
        try:
            yield Studio(url, uvicorn.Server(config), listener)
        finally:
            if session.is_open:
                session.current().solver.close()


def _listener(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listener(0)
        cause = reason(error).partition(" (")[0]
        raise UnbraidError(f"Cannot listen on port {port}: {cause}; leave out --port.") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Avoids 40 ms reply delays.
    return listener
