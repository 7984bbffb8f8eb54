"""Files of pretrained weights: describing one, and finding a verified copy on this computer."""

import functools
import hashlib
import importlib.util
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import urlsplit

from unbraid._base.cache import weights_folder
from unbraid._base.errors import UnbraidError, reason
from unbraid._base.remedies import remedies

FOLDER_VARIABLE = "UNBRAID_WEIGHTS_DIR"

_own_folders: set[Path] = set()


@dataclass(frozen=True, kw_only=True)
class WeightFile:
    """A file of pretrained weights, which is downloaded from its makers on first use.

    List it in a separator's `weight_files`. The framework then makes sure that it is on this
    computer before the separator is opened, or else runs the preset's `substitute`.

    Attributes:
        name: What users call it, in messages and in `unbraid fetch`. It holds no spaces.
        url: Its address, pinned to a commit or a revision. It ends with the file's name.
        sha256: Its SHA-256, in hexadecimal. A copy that differs is never used.
        size: Its size in bytes.
        licence: Its licence, or "unclear". Users are told this when it is downloaded.
        packaged_in: A folder in a Python package that may hold a copy, as `"package/folder"`. If
            that package is installed, nothing is downloaded.

    Examples:
        >>> weights = WeightFile(
        ...     name="MyNet",
        ...     url="https://example.org/mynet/v1.0/mynet.onnx",
        ...     sha256="9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08",
        ...     size=4,
        ...     licence="MIT",
        ... )
        >>> weights.file_name
        'mynet.onnx'
    """

    name: str
    url: str
    sha256: str
    size: int
    licence: str
    packaged_in: str | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w.-]*", self.name):
            raise ValueError(f"{self.name!r} cannot name weights; use letters, digits and '._-'.")
        if not re.fullmatch(r"[0-9a-f]{64}", self.sha256):
            raise ValueError(f"The SHA-256 of {self.name} must be 64 lower-case hex digits.")
        if not (is_web_address(self.url) and re.fullmatch(r"\w[\w.+-]*", self.file_name)):
            raise ValueError(f"The url of {self.name} must be HTTP(S), and end with a file name.")

    @property
    def file_name(self) -> str:
        """The name that the file has at its address, and in any folder that holds a copy."""
        return PurePosixPath(urlsplit(self.url).path).name

    def path(self) -> Path:
        """Return the path of a checked copy, or raise `UnbraidError`. It never downloads."""
        if copy := find_copy(self):
            return copy.path
        raise missing_error(self, "have not been downloaded")


class Copy(NamedTuple):
    """A file on this computer that has the right SHA-256."""

    path: Path
    origin: str
    """Where it was found, as in "the cache"."""


def find_copy(weights: WeightFile) -> Copy | None:
    """Look in the user's folder, then in the package, and then in the cache.

    A wrong file in the user's folder is an error. One elsewhere is passed over.
    """
    for copy in _candidates(weights):
        try:
            if is_true_copy(weights, copy.path):
                return copy
            problem = f"is damaged, or is not the version of {weights.name} that is needed"
        except FileNotFoundError:
            continue
        except OSError as error:
            problem = f"cannot be read ({reason(error)})"
        if copy.origin == FOLDER_VARIABLE:
            raise UnbraidError(
                f"{copy.path} {problem}; replace it with {weights.url}, or unset {FOLDER_VARIABLE}."
            )
    return None


def is_true_copy(weights: WeightFile, path: Path) -> bool:
    """Tell whether a file has the right size and SHA-256. It may raise `OSError`."""
    status = path.stat()
    version = (status.st_ino, status.st_mtime_ns)
    return status.st_size == weights.size and _sha256(path, version) == weights.sha256


def cached_path(weights: WeightFile) -> Path:
    """Return where the cache keeps a file once it has been downloaded."""
    return weights_folder() / weights.sha256 / weights.file_name


def look_first_in(folder: Path) -> None:
    """Have this process prefer the copies in a folder, each stored as `SHA256/FILE_NAME`."""
    _own_folders.add(folder.absolute())


def missing_error(weights: WeightFile, cause: str) -> UnbraidError:
    """Return the error for weights that are not here. `cause` follows "The weights of X"."""
    fetch = remedies().fetch_weights.format(name=weights.name)
    return UnbraidError(
        f"The weights of {weights.name} {cause}; {fetch}, or set {FOLDER_VARIABLE} to a folder "
        f"that holds {weights.file_name}."
    )


def is_web_address(text: str) -> bool:
    """Tell whether text begins as an HTTP or HTTPS address does."""
    return re.match(r"https?://[^/\s]", text) is not None


def _candidates(weights: WeightFile) -> Iterator[Copy]:
    for folder in sorted(_own_folders):
        yield Copy(folder / weights.sha256 / weights.file_name, str(folder))
    if named := os.environ.get(FOLDER_VARIABLE):
        folder = Path(named).absolute()
        if not os.path.isdir(folder):  # noqa: PTH112  `Path.is_dir` can raise.
            raise UnbraidError(
                f"{FOLDER_VARIABLE} is {named}, which is not a folder; correct it, or unset it."
            )
        yield Copy(folder / weights.file_name, FOLDER_VARIABLE)
    if weights.packaged_in:
        name, _, inside = weights.packaged_in.partition("/")
        package = importlib.util.find_spec(name)  # This does not import it.
        for root in (package and package.submodule_search_locations) or ():
            yield Copy(Path(root, inside, weights.file_name), f"the package {name}")
    yield Copy(cached_path(weights), "the cache")


@functools.lru_cache(64)
def _sha256(path: Path, _version: object) -> str:
    """Hash a file, once for each `_version` of it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
