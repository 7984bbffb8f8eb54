"""Small untrained Demucs networks, saved as their author saves his, and a stand-in for his hub."""

import hashlib
import json
import os
import threading
from fractions import Fraction
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

SOURCES = ["drums", "bass", "other", "vocals"]
COMMIT = "c0" * 20


def require_torch(*modules):
    """Skip a test that needs the `songs` extra, which the `test` extra leaves out.

    `.ci/run` installs it for a run of its own, and sets UNBRAID_TEST_SONGS so that none is skipped.
    """
    for module in ("torch", *modules):
        if os.environ.get("UNBRAID_TEST_SONGS"):
            __import__(module)
        pytest.importorskip(module, reason="needs the songs extra")


def network(kind="HTDemucs", **changes):
    import torch
    from demucs import apply

    options = {"sources": SOURCES, "channels": 4, "samplerate": 44_100, "segment": Fraction(3, 5)}
    options |= {
        "HTDemucs": {"t_layers": 1, "t_heads": 1, "dconv_comp": 2},
        "HDemucs": {"nfft": 256, "depth": 4},
        "Demucs": {"depth": 3, "resample": False},
    }[kind]
    torch.set_num_threads(1)  # More would only contend with the other tests.
    torch.manual_seed(0)
    return getattr(apply, kind)(**options | changes).eval()


def save(path, model, **changes):
    """Write a checkpoint as training does (.th), or as the hub holds it (.safetensors)."""
    import safetensors.torch
    import torch

    Path(path).parent.mkdir(parents=True, exist_ok=True)
    kind, (args, kwargs), state = type(model), model._init_args_kwargs, model.state_dict()
    if Path(path).suffix == ".th":
        torch.save({"klass": kind, "args": args, "kwargs": kwargs, "state": state} | changes, path)
        return

    def fraction(value):
        return {"_type": "fraction", "numerator": value.numerator, "denominator": value.denominator}

    metadata = {"klass": f"{kind.__module__}.{kind.__name__}", "args": json.dumps(args)}
    metadata["kwargs"] = json.dumps(kwargs, default=fraction)
    safetensors.torch.save_file(state, path, metadata | changes)


class Hub(ThreadingHTTPServer):
    """Serves files on loopback as the Hugging Face hub does.

    Attributes:
        files: Each file's bytes, by "owner/repository/name".
        status: The HTTP status of its replies for those files.
        damages: Whether it sends large files back to front.
        requests: The method and the path of each request so far.
        tokens: The credentials of each request that had any.
    """

    def __init__(self, files):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.files, self.status, self.damages = files, 200, False
        self.requests, self.tokens = [], []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    @property
    def downloads(self):
        return [path.rpartition("/")[2] for method, path in self.requests if method == "GET"]

    def use(self, monkeypatch):
        """Allow downloads from this hub alone, in this process and in its children."""
        from huggingface_hub import constants

        monkeypatch.delenv("UNBRAID_OFFLINE")
        for name, value in {
            "HF_ENDPOINT": self.url,
            "HF_HOME": str(Path("hf").absolute()),
            "HF_HUB_CACHE": str(Path("hf/hub").absolute()),
            "HF_HUB_DISABLE_TELEMETRY": "1",
            "HF_HUB_OFFLINE": "",
            "HF_TOKEN": "made-up",
            "no_proxy": "*",
        }.items():
            monkeypatch.setenv(name, value)
            monkeypatch.setattr(constants, name, value, raising=False)  # Read once, on import.
        template = constants.HUGGINGFACE_CO_URL_TEMPLATE.replace(constants.ENDPOINT, self.url)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "ENDPOINT", self.url)


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        hub = self.server
        hub.requests.append((self.command, self.path))
        hub.tokens += self.headers.get_all("Authorization", [])
        repository, _, rest = self.path[1:].partition("/resolve/")
        revision, _, name = rest.partition("/")
        body = hub.files.get(f"{repository}/{name}") if revision in ("main", COMMIT) else None
        self.send_response(404 if body is None else hub.status)
        body, is_large = body or b"", not name.endswith((".yaml", ".txt"))
        self.send_header("X-Repo-Commit", COMMIT)
        self.send_header("ETag", f'"{hashlib.sha1(body).hexdigest()}"')
        if is_large:
            self.send_header("X-Linked-ETag", f'"{hashlib.sha256(body).hexdigest()}"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body[::-1] if is_large and hub.damages else body)

    do_GET = do_HEAD  # noqa: N815

    def log_message(self, *_):
        pass
