"""The manifest: lines of `KEY VALUE` that describe a bundle to its C library (bridge/bundle.c)."""

import os
import sys
import uuid
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

from unbraid._vst3.contents import RESOURCES
from unbraid._vst3.parameters import Parameter

MANIFEST = RESOURCES / "manifest.txt"

_MAX_NAME_BYTES, _MAX_TITLE_BYTES = 63, 126
# The bridge hides the host's values of these variables from the worker, which gets the values at
# export instead.
_SEARCH_PATHS = (
    "PYTHONHOME",
    "PYTHONPATH",
    "PYTHONUSERBASE",
    "LD_LIBRARY_PATH",
    "DYLD_LIBRARY_PATH",
    "DYLD_FALLBACK_LIBRARY_PATH",
)


def write_manifest(
    bundle: Path,
    name: str,
    class_id: uuid.UUID,
    parameters: Sequence[Parameter],
    *,
    slack_ms: float,
    tail_seconds: float,
) -> None:
    """Write the manifest, which names this Python as the one to run the worker."""
    lines = [
        f"id {class_id.hex}",
        f"name {_display_name(name, _MAX_NAME_BYTES)}",
        f"version {version('unbraid')}",
        f"slack_us {round(1000 * slack_ms)}",
        f"tail_ms {round(1000 * tail_seconds)}",
        *(
            f"parameter {p.id} {p.kind} {round(1e6 * p.default)} "
            f"{_display_name(p.title, _MAX_TITLE_BYTES)}"
            for p in parameters
        ),
    ]
    with_paths = [f"python {sys.executable}", *(f"variable {each}" for each in _search_paths())]
    encoded = [*map(str.encode, lines), *map(os.fsencode, with_paths)]
    (bundle / MANIFEST).write_bytes(b"".join(line + b"\n" for line in encoded))


def read_manifest(bundle: Path) -> dict[str, str]:
    """Return the last value of each key, in a manifest of any release."""
    lines = map(os.fsdecode, (bundle / MANIFEST).read_bytes().splitlines())
    return {key: value for key, _, value in (line.partition(" ") for line in lines)}


def _search_paths() -> Iterator[str]:
    """Yield NAME=VALUE for each search path that is set.

    Its folders are made absolute, because the host has another working folder.
    """
    for name in _SEARCH_PATHS:
        folders = [part for part in os.environ.get(name, "").split(os.pathsep) if part]
        if folders := [str(Path(part).absolute()) for part in folders if "\n" not in part]:
            yield f"{name}={os.pathsep.join(folders)}"


def _display_name(text: str, max_bytes: int) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return printable.encode()[:max_bytes].decode(errors="ignore")
