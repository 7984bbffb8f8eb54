"""Downloading a file of weights into the cache, with progress, a checksum and an atomic write.

Each process writes its own temporary file, and renames it once it is checked. So any number of them
can download the same file at once, with no lock between them.
"""

import hashlib
import os
import secrets
import sys
import threading
import time
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlsplit

from unbraid._base.errors import UnbraidError, reason
from unbraid._base.weights import (
    FOLDER_VARIABLE,
    Copy,
    WeightFile,
    cached_path,
    find_copy,
    is_web_address,
    missing_error,
)

MIRROR_VARIABLE, OFFLINE_VARIABLE = "UNBRAID_WEIGHTS_MIRROR", "UNBRAID_OFFLINE"

_TIMEOUT_SECONDS = 15  # For the connection, and for each read.
_RETRY_AFTER_SECONDS = 60  # One command or studio builds many graphs. They must not each wait.

_one_at_a_time = threading.Lock()
_failures: dict[str, tuple[float, str]] = {}  # By address: when it last failed, and why.


class _DownloadError(Exception):
    """A fault of the network or the server. Its message is a clause, to go in parentheses."""


def obtain(weights: WeightFile, *, retry_now: bool = False) -> Copy:
    """Return a checked copy of a file, and download it if there is none.

    For a minute after a download has failed, the same error is raised at once, unless `retry_now`.
    """
    with _one_at_a_time:
        if copy := find_copy(weights):
            return copy
        if is_offline():
            raise UnbraidError(
                f"The weights of {weights.name} are not on this computer, and {OFFLINE_VARIABLE} "
                f"forbids a download; unset it, or set {FOLDER_VARIABLE} to a folder that holds "
                f"{weights.file_name}."
            )
        url = address(weights)
        failed_at, cause = _failures.get(url, (None, ""))
        if retry_now or failed_at is None or time.monotonic() > failed_at + _RETRY_AFTER_SECONDS:
            try:
                return Copy(_download(weights, url), "the cache")
            except _DownloadError as error:
                cause = str(error)
                _failures[url] = time.monotonic(), cause
        raise missing_error(weights, f"could not be downloaded from {url} ({cause})")


def is_offline() -> bool:
    """Tell whether the user has forbidden downloads of weights."""
    return os.environ.get(OFFLINE_VARIABLE, "") not in ("", "0")


def address(weights: WeightFile) -> str:
    """Return where a file would be downloaded from: the user's mirror, or else its makers."""
    if not (mirror := os.environ.get(MIRROR_VARIABLE)):
        return weights.url
    if not is_web_address(mirror):
        raise UnbraidError(
            f"{MIRROR_VARIABLE} is {mirror}; begin it with https:// or http://, or name a folder "
            f"with {FOLDER_VARIABLE}."
        )
    return f"{mirror.rstrip('/')}/{weights.file_name}"


def _download(weights: WeightFile, url: str) -> Path:
    target = cached_path(weights)
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file, closing(_Meter(weights, url)) as meter:
            with closing(_checked_parts(weights, url)) as parts:
                for part in parts:
                    file.write(part)
                    meter.add(len(part))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        if copy := find_copy(weights):  # Windows cannot replace what another process has open.
            return copy.path
        raise UnbraidError(
            f"The weights of {weights.name} cannot be saved in {target.parents[1]} "
            f"({reason(error)}); fix that, or set UNBRAID_CACHE_DIR to another folder."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    _tell(f"Checked, and saved as {target}\n")
    return target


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


class _Meter:
    """Announces a download on stderr, and shows how far it has got.

    A terminal gets one line that is rewritten. A log, a notebook or a command that is drawing a
    bar of its own gets a line for each quarter.
    """

    def __init__(self, weights: WeightFile, url: str) -> None:
        self._size, self._received, self._shown = weights.size, 0, 0
        self._rewrites = sys.stderr is sys.__stderr__ and os.isatty(2)
        _tell(
            f"Downloading the weights of {weights.name}, once, from {urlsplit(url).hostname}: "
            f"{weights.size / 1e6:.1f} MB. Licence: {weights.licence}.\n"
        )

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
