"""How long the services' HTTP client waits between attempts, against a server on this machine."""

import shutil
import ssl
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import unbraid
from tests.support import require
from unbraid_services.http import Client


def test_the_pause_doubles_unless_the_server_asks_for_a_longer_one(monkeypatch):
    replies = iter([(503, "0"), (429, "30"), (429, "2"), (200, "0")])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, seconds = next(replies)
            self.send_response_only(status)
            self.send_header("Retry-After", seconds)
            self.send_header("Content-Length", "2")
            self.end_headers()
            self.wfile.write(b"ok")

    pauses, client = [], Client(timeout=30, retries=3, pause=1, allow_http=True)
    monkeypatch.setattr(time, "sleep", pauses.append)
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            body = client.get(f"http://127.0.0.1:{server.server_port}", "It", most_bytes=9)
        finally:
            server.shutdown()
    assert (body, pauses) == (b"ok", [1, 30, 4])


def test_a_bad_certificate_is_not_retried(monkeypatch):
    require(shutil.which("openssl"), "openssl")
    command = "openssl req -x509 -nodes -subj /CN=test -keyout key.pem -out certificate.pem"
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    subprocess.run(f"{command} {key}".split(), check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("certificate.pem", "key.pem")
    pauses, client = [], Client(timeout=30, retries=3, pause=1, allow_http=False)
    monkeypatch.setattr(time, "sleep", pauses.append)
    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), BaseHTTPRequestHandler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            with pytest.raises(unbraid.UnbraidError, match=r"certificate .* cannot be verified"):
                client.get(f"https://127.0.0.1:{server.server_port}", "It", most_bytes=9)
        finally:
            server.shutdown()
    assert pauses == []
