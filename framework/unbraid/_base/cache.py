"""A cache on disk for what is slow to make and safe to lose, such as downloads."""

import hashlib
import os
import re
import secrets
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import platformdirs

from unbraid._base.errors import UnbraidError, reason, warn

CHECKSUMS = ".checksums.json"
"""Ends the name of the record that lies beside weights from a hub."""

_DEFAULT_MEGABYTES = 2000
_DIGEST_BYTES = 32
_ENTRY = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{12})?\.(?P<kind>[\w-]+)\.cached")
_SLACK = 0.05  # The share of the limit that may be written between two scans of the cache.


def cache_folder() -> Path:
    """Return the cache's folder, which `UNBRAID_CACHE_DIR` can set."""
    return Path(
        os.environ.get("UNBRAID_CACHE_DIR") or platformdirs.user_cache_dir("unbraid", False)
    )


def weights_folder() -> Path:
    """Return the folder of downloaded weights, which has a folder for each, named by a SHA-256.

    They do not count towards the limit and are never evicted, since work offline depends on them.
    """
    return cache_folder() / "weights"


def cache_limit() -> float:
    """Return the cache's size limit in bytes, which `UNBRAID_CACHE_MB` can set."""
    text = os.environ.get("UNBRAID_CACHE_MB") or str(_DEFAULT_MEGABYTES)
    if not re.fullmatch(r"\d{1,12}(\.\d*)?", text):
        raise UnbraidError(f"UNBRAID_CACHE_MB is {text!r}; set it to a number of megabytes.")
    return float(text) * 1e6


class Cache:
    """Bytes that are kept on disk between runs, by key. The least recently used are evicted first.

    Any number of processes can share it without locks: an entry appears whole or not at all, and
    one that is damaged or has just been removed counts as a miss.

    Args:
        kind: A word for what is stored. It keeps these keys apart from those of other kinds, and
            `unbraid cache` lists the sizes under it.

    Examples:
        >>> cache = Cache("indexes")
        >>> cache.put("library 1", b"an index")
        >>> cache.get("library 1"), cache.get("library 2")
        (b'an index', None)
    """

    def __init__(self, kind: str) -> None:
        self._kind = re.sub(r"[^\w-]", "-", kind)
        self._folder, self._limit = cache_folder(), cache_limit()
        self._room = 0.0  # The bytes that may be written before the cache is next trimmed.

    def get(self, key: str) -> bytes | None:
        """Return the data last stored under a key, or None if there is none."""
        path, entry = self._path(key), b""
        with suppress(OSError):
            entry = path.read_bytes()
            _touch(path)
        data = entry[_DIGEST_BYTES:]
        return data if hashlib.sha256(data).digest() == entry[:_DIGEST_BYTES] else None

    def put(self, key: str, data: bytes) -> None:
        """Store data. The key must cover all that the data depends on; only its hash is kept."""
        size = _DIGEST_BYTES + len(data)
        if size > self._limit:
            return
        draft = self._path(key, f".{secrets.token_hex(6)}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            if size > self._room:
                self._room = max(size, _SLACK * self._limit)
                _trim(self._limit - self._room)
            self._room -= size
            draft.write_bytes(hashlib.sha256(data).digest() + data)
            with suppress(FileNotFoundError):  # Another run has cleared the cache.
                _touch(draft)
                draft.replace(self._path(key))
        except OSError as error:
            self._limit = 0
            warn(
                f"Cannot write the cache in {self._folder} ({reason(error)}), so the next run "
                "will be no faster; set UNBRAID_CACHE_DIR to another folder."
            )
        finally:
            with suppress(OSError):
                draft.unlink()

    def _path(self, key: str, draft: str = "") -> Path:
        digest = hashlib.sha256(key.encode(errors="surrogatepass")).hexdigest()
        return self._folder / f"{digest}{draft}.{self._kind}.cached"


def cache_sizes() -> dict[str, int]:
    """Return the bytes that the cache holds of each kind."""
    sizes = Counter[str]()
    for entry in _entries():
        sizes[entry.kind] += entry.size
    return dict(sorted(sizes.items()))


def weights_sizes() -> dict[str, int]:
    """Return the bytes that downloaded weights take, by the name of their file or their index."""
    sizes = Counter[str]()
    for folder in _folders_of_weights():
        with suppress(OSError):
            files = {p.name: p.stat().st_size for p in folder.rglob("*") if p.is_file()}
            indexes = (name.removesuffix(CHECKSUMS) for name in files if name.endswith(CHECKSUMS))
            if name := next(indexes, max(files, default=None)):
                sizes[name] += sum(files.values())
    return dict(sorted(sizes.items()))


def clear_cache() -> None:
    """Remove every entry and all the weights, and nothing else that the folder may hold."""
    try:
        _trim(-1)
        for folder in _folders_of_weights():
            with suppress(FileNotFoundError):
                shutil.rmtree(folder)
    except OSError as error:
        raise UnbraidError(f"Cannot clear {cache_folder()}: {reason(error)}.") from error


def _folders_of_weights() -> list[Path]:
    with suppress(OSError):
        return [p for p in weights_folder().iterdir() if re.fullmatch(r"[0-9a-f]{64}", p.name)]
    return []


def _touch(path: Path) -> None:
    """Mark an entry as just used. The file system's own clock is too coarse to order entries."""
    os.utime(path, ns=(time.time_ns(),) * 2)


def _trim(limit: float) -> None:
    """Remove the least recently used entries until the others fit in `limit` bytes."""
    total = 0
    for entry in sorted(_entries(), key=lambda entry: -entry.used_ns):
        total += entry.size
        if total > limit:
            Path(entry.path).unlink(missing_ok=True)


class _Entry(NamedTuple):
    kind: str
    path: str
    size: int
    used_ns: int


def _entries() -> Iterator[_Entry]:
    with suppress(OSError), os.scandir(cache_folder()) as listing:
        for entry in listing:
            if match := _ENTRY.fullmatch(entry.name):
                with suppress(FileNotFoundError):
                    status = entry.stat()
                    yield _Entry(match["kind"], entry.path, status.st_size, status.st_mtime_ns)
