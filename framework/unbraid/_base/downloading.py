"""Downloading weights into the cache, with progress, a checksum and an atomic write.

Each process writes into its own temporary folder, and moves the files once they are checked. So any
number of them can download the same weights at once, with no lock between them.
"""

import hashlib
import importlib.util
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from unbraid._base.errors import UnbraidError, reason
from unbraid._base.weights import (
    CACHE,
    FOLDER_VARIABLE,
    Copy,
    HubWeights,
    WeightFile,
    Weights,
    cached_path,
    file_names,
    find_copy,
    is_sha256,
    is_web_address,
    missing_error,
    sha256_of,
    write_checksums,
)

MIRROR_VARIABLE, OFFLINE_VARIABLE = "UNBRAID_WEIGHTS_MIRROR", "UNBRAID_OFFLINE"

_TIMEOUT_SECONDS = 15  # For the connection, and for each read.
_RETRY_AFTER_SECONDS = 60  # One command or studio builds many graphs. They must not each wait.

_one_at_a_time = threading.Lock()
_failures: dict[str, tuple[float, str]] = {}  # By address: when it last failed, and why.


class _DownloadError(Exception):
    """A fault of the network or the server. Its message is a clause, to go in parentheses."""


def obtain(weights: Weights, *, retry_now: bool = False) -> Copy:
    """Return a checked copy of some weights, and download them if there is none.

    For a minute after a download has failed, the same error is raised at once, unless `retry_now`.
    """
    with _one_at_a_time:
        if copy := find_copy(weights):
            return copy
        if is_offline():
            cause = f"are not on this computer, and {OFFLINE_VARIABLE} forbids a download"
            raise missing_error(weights, cause, first="unset it and ")
        url = address(weights)
        failed_at, cause = _failures.get(url, (None, ""))
        if retry_now or failed_at is None or time.monotonic() > failed_at + _RETRY_AFTER_SECONDS:
            try:
                return Copy(_download(weights, url), CACHE)
            except _DownloadError as error:
                cause = str(error)
                _failures[url] = time.monotonic(), cause
        raise missing_error(weights, f"could not be downloaded from {url} ({cause})")


def is_offline() -> bool:
    """Tell whether the user has forbidden downloads of weights."""
    return os.environ.get(OFFLINE_VARIABLE, "") not in ("", "0")


def address(weights: Weights) -> str:
    """Return where `file_name` would be downloaded from: the user's mirror, or else its makers."""
    if isinstance(weights, HubWeights):
        return f"{_hub()}/{weights.repository}/resolve/{weights.revision}/{weights.file_name}"
    return f"{mirror}/{weights.file_name}" if (mirror := _mirror()) else weights.url


def _mirror() -> str:
    if (mirror := os.environ.get(MIRROR_VARIABLE, "")) and not is_web_address(mirror):
        raise UnbraidError(
            f"{MIRROR_VARIABLE} is {mirror}; begin it with https:// or http://, or name a folder "
            f"with {FOLDER_VARIABLE}."
        )
    return mirror.rstrip("/")


def _hub() -> str:
    return _mirror() or (os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")


def _download(weights: Weights, url: str) -> Path:
    target = cached_path(weights)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".part", ".", target.parent, True) as folder:
            draft = Path(folder, target.name)
            if isinstance(weights, HubWeights):
                files = _download_from_hub(weights, url, draft)
            else:
                files = _download_file(weights, url, draft)
            for file in files:
                file.replace(target.with_name(file.name))
    except OSError as error:
        if copy := find_copy(weights):  # Windows cannot replace what another process has open.
            return copy.path
        raise UnbraidError(
            f"The weights of {weights.name} cannot be saved in {target.parents[1]} "
            f"({reason(error)}); fix that, or set UNBRAID_CACHE_DIR to another folder."
        ) from error
    _tell(f"Checked, and saved as {target}\n")
    return target


def _download_file(weights: WeightFile, url: str, draft: Path) -> list[Path]:
    _announce(weights, url, weights.size)
    with draft.open("xb") as file, closing(_Meter(weights.size)) as meter:
        with closing(_checked_parts(weights, url)) as parts:
            for part in parts:
                file.write(part)
                meter.add(len(part))
        file.flush()
        os.fsync(file.fileno())
    return [draft]


def _download_from_hub(weights: HubWeights, url: str, draft: Path) -> list[Path]:
    """Download by the hub's own client, which shows progress. The last path is the checksums'."""
    if not importlib.util.find_spec("huggingface_hub"):
        raise _DownloadError("the package huggingface-hub is not installed")
    import huggingface_hub as hub

    repository, endpoint = weights.repository, _hub()
    token = False if _mirror() else None  # A user's token is not for a mirror to see.

    def describe(name: str, revision: str) -> Any:
        where = hub.hf_hub_url(repository, name, revision=revision, endpoint=endpoint)
        return hub.get_hf_file_metadata(where, token=token, endpoint=endpoint)

    def fetch(name: str) -> None:
        if not draft.with_name(name).exists():  # Forced, since the client's cache may be damaged.
            options = {"endpoint": endpoint, "token": token, "local_dir": draft.parent}
            hub.hf_hub_download(repository, name, revision=commit, force_download=True, **options)

    with _hub_errors():
        files = {draft.name: describe(draft.name, weights.revision)}
        if not (commit := files[draft.name].commit_hash):
            raise _DownloadError("the server does not answer as a Hugging Face hub does")
        if weights.read_index:
            fetch(draft.name)
            files |= {name: describe(name, commit) for name in file_names(weights, draft)[1:]}
        _announce(weights, url, sum(file.size or 0 for file in files.values()))
        for name, file in files.items():
            fetch(name)
            # The hub lists the SHA-256 of large files, and not of small ones such as an index.
            if is_sha256(file.etag or "") and sha256_of(draft.with_name(name)) != file.etag:
                raise _DownloadError(f"what came is not {name}: its SHA-256 is wrong")
    return [*map(draft.with_name, files), write_checksums(weights, draft, commit)]


@contextmanager
def _hub_errors() -> Iterator[None]:
    """Turn the client's errors into `_DownloadError`. Their classes vary with its version."""
    try:
        yield
    except (_DownloadError, UnbraidError):
        raise
    except Exception as error:
        for cause in (error, error.__cause__):
            if status := getattr(getattr(cause, "response", None), "status_code", None):
                raise _DownloadError(f"HTTP {status}") from error
        if isinstance(error, OSError) and error.errno and not isinstance(error, ConnectionError):
            raise  # The disk is at fault.
        text = re.sub(r"^\[Errno -?\d+\] ", "", str(error)).partition("\n")[0].rstrip(".")
        raise _DownloadError(text[:1].lower() + text[1:] or type(error).__name__) from error


def _checked_parts(weights: WeightFile, url: str) -> Generator[bytes, None, None]:
    """Yield a file's bytes as they arrive, and then raise `_DownloadError` if they were wrong."""
    # Imported late, since they are slow to import and seldom needed.
    import http.client
    import urllib.error
    import urllib.request

    digest, size = hashlib.sha256(), 0
    request = urllib.request.Request(url, headers={"User-Agent": "unbraid"})
    try:
        with urllib.request.build_opener().open(request, timeout=_TIMEOUT_SECONDS) as reply:
            while (part := reply.read1(2**16)) and (size := size + len(part)) <= weights.size:
                digest.update(part)
                yield part
            if not part and reply.length:
                raise http.client.IncompleteRead(b"")
    except urllib.error.HTTPError as error:
        error.close()
        raise _DownloadError(f"HTTP {error.code}") from None
    except (ValueError, http.client.InvalidURL):
        raise _DownloadError("the address cannot be used") from None
    except http.client.HTTPException:
        raise _DownloadError("the reply was cut short") from None
    except OSError as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        raise _DownloadError(reason(cause) if isinstance(cause, OSError) else cause) from None
    if size != weights.size or digest.hexdigest() != weights.sha256:
        raise _DownloadError("what came is another file: its SHA-256 is wrong")


def _announce(weights: Weights, url: str, size: int) -> None:
    _tell(
        f"Downloading the weights of {weights.name}, once, from {urlsplit(url).hostname}: "
        f"{size / 1e6:.1f} MB. Licence: {weights.licence}.\n"
    )


class _Meter:
    """Shows on stderr how far a download has got.

    A terminal gets one line that is rewritten. A log, a notebook or a command that is drawing a
    bar of its own gets a line for each quarter.
    """

    def __init__(self, size: int) -> None:
        self._size, self._received, self._shown = size, 0, 0
        self._rewrites = sys.stderr is sys.__stderr__ and os.isatty(2)

    def add(self, count: int) -> None:
        """Count bytes that have arrived."""
        self._received += count
        percent = 100 * self._received // self._size
        step = 1 if self._rewrites else 25
        if percent // step > self._shown // step:
            self._shown = percent
            text = f"{percent:4}%  {self._received / 1e6:.1f} MB"
            _tell(f"\r{text}" if self._rewrites else f"{text}\n")

    def close(self) -> None:
        """End the line that was being rewritten."""
        if self._rewrites and self._shown:
            _tell("\n")


def _tell(text: str) -> None:
    if sys.stderr is not None:  # The process may have been started with it closed.
        with suppress(OSError, ValueError):
            sys.stderr.write(text)
            sys.stderr.flush()
