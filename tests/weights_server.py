"""A stand-in on loopback for the host of a network's weights."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class WeightsServer(ThreadingHTTPServer):
    """Answers every request with `body`.

    Attributes:
        status: The HTTP status of its replies.
        length: The length that its replies claim, if not their true one.
        halfway: Called when half of a reply has been sent.
        requests: The path of each request so far.
    """

    def __init__(self, body):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.body, self.status, self.length, self.requests = body, 200, None, []
        self.halfway = lambda: None
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def use(self, monkeypatch):
        """Allow downloads of weights, from this server alone."""
        monkeypatch.setenv("UNBRAID_WEIGHTS_MIRROR", self.url)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("UNBRAID_OFFLINE")


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, half = self.server, len(self.server.body) // 2
        server.requests.append(self.path)
        with contextlib.suppress(ConnectionError):
            self.send_response(server.status)
            self.send_header("Content-Length", str(server.length or len(server.body)))
            self.end_headers()
            self.wfile.write(server.body[:half])
            server.halfway()
            self.wfile.write(server.body[half:])

    def log_message(self, *_):
        pass
