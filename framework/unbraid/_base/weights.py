"""Pretrained weights: describing them, and finding a verified copy on this computer."""

import functools
import hashlib
import importlib.util
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias
from urllib.parse import urlsplit

from unbraid._base.cache import CHECKSUMS, weights_folder
from unbraid._base.errors import UnbraidError, reason
from unbraid._base.remedies import remedies

FOLDER_VARIABLE = "UNBRAID_WEIGHTS_DIR"
CACHE = "the cache"

_FILE_NAME = re.compile(r"\w[\w.+-]*")
_CHECKSUMS_FORMAT = 1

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
        _check_name(self.name)
        if not is_sha256(self.sha256):
            raise ValueError(f"The SHA-256 of {self.name} must be 64 lower-case hex digits.")
        if not (is_web_address(self.url) and _FILE_NAME.fullmatch(self.file_name)):
            raise ValueError(f"The url of {self.name} must be HTTP(S), and end with a file name.")

    @property
    def file_name(self) -> str:
        """The name that the file has at its address, and in any folder that holds a copy."""
        return PurePosixPath(urlsplit(self.url).path).name

    def path(self) -> Path:
        """Return the path of a checked copy, or raise `UnbraidError`. It never downloads."""
        return _path(self)


@dataclass(frozen=True, kw_only=True)
class HubWeights:
    """Pretrained weights on the Hugging Face hub, whose checksums are not known in advance.

    It serves as a `WeightFile` does, for a separator whose user chooses the model. All its files
    come from one commit, are checked against the SHA-256 that the hub lists, and are then never
    updated. Your package must depend on `huggingface-hub`.

    Attributes:
        name: What users call it, in messages and in `unbraid fetch`. It holds no spaces.
        repository: The repository, as `"owner/name"`.
        file_name: A file at the top of the repository: the weights, or an index of them.
        licence: Its licence, or "unclear". Users are told this when it is downloaded.
        revision: A commit, a tag or a branch. Only a commit gives every user the same files.
        read_index: If that file is an index, a function that takes its path and returns the names
            of the other files. They are stored beside it.

    Examples:
        >>> HubWeights(name="MyNet", repository="me/mynet", file_name="a.onnx", licence="MIT").name
        'MyNet'
    """

    name: str
    repository: str
    file_name: str
    licence: str
    revision: str = "main"
    read_index: Callable[[Path], Iterable[str]] | None = None

    def __post_init__(self) -> None:
        _check_name(self.name)
        if not _FILE_NAME.fullmatch(self.file_name):
            raise ValueError(f"The file_name of {self.name} must be a plain name, with no folder.")

    def path(self) -> Path:
        """Return the path of a copy of `file_name`, or raise `UnbraidError`. It never downloads."""
        return _path(self)


Weights: TypeAlias = WeightFile | HubWeights


class Copy(NamedTuple):
    """Weights on this computer that have passed their checks."""

    path: Path
    origin: str
    """Where it was found, as in "the cache"."""


def find_copy(weights: Weights) -> Copy | None:
    """Look in the user's folder, in the package, in the cache, and then in Hugging Face's cache.

    A wrong file in the user's folder is an error. One elsewhere is passed over.
    """
    for copy in _candidates(weights):
        try:
            if _is_true_copy(weights, copy):
                return copy
            problem = f"is damaged, or is not the version of {weights.name} that is needed"
        except FileNotFoundError:
            continue
        except OSError as error:
            problem = f"cannot be read ({reason(error)})"
        if copy.origin == FOLDER_VARIABLE:
            if isinstance(weights, WeightFile):
                advice = f"{copy.path} {problem}; replace it with {weights.url}"
            else:
                advice = f"{copy.path}, or a file that it lists, {problem}; copy them again"
            raise UnbraidError(f"{advice}, or unset {FOLDER_VARIABLE}.")
    return None


def file_names(weights: Weights, path: Path) -> list[str]:
    """Name all the files of some weights, given the path of their `file_name`."""
    read_index = weights.read_index if isinstance(weights, HubWeights) else None
    names = [weights.file_name, *(read_index(path) if read_index else ())]
    if not all(map(_FILE_NAME.fullmatch, names)):
        raise UnbraidError(f"The index of the weights of {weights.name} names an impossible file.")
    return list(dict.fromkeys(names))


def cached_path(weights: Weights) -> Path:
    """Return where the cache keeps `file_name` once it has been downloaded."""
    return weights_folder() / _key(weights) / weights.file_name


def copy_weights(weights: Weights, folder: Path) -> None:
    """Copy weights that are on this computer into a folder, as `look_first_in` expects them."""
    path, own = weights.path(), folder / _key(weights)
    own.mkdir(parents=True, exist_ok=True)
    for name in file_names(weights, path):
        shutil.copyfile(path.with_name(name), own / name)


def look_first_in(folder: Path) -> None:
    """Have this process prefer the copies that `copy_weights` has put in a folder."""
    _own_folders.add(folder.absolute())


def write_checksums(weights: HubWeights, path: Path, commit: str) -> Path:
    """Record the commit and the SHA-256 of downloaded files beside them, and return that record."""
    digests = {name: sha256_of(path.with_name(name)) for name in file_names(weights, path)}
    record = {"format": _CHECKSUMS_FORMAT, "commit": commit, "sha256": digests}
    _checksums_path(path).write_text(json.dumps(record, indent=2), encoding="ascii")
    return _checksums_path(path)


def sha256_of(path: Path) -> str:
    """Return a file's SHA-256, which is computed once for each version of the file."""
    status = path.stat()
    return _sha256(path, (status.st_ino, status.st_mtime_ns, status.st_size))


def missing_error(weights: Weights, cause: str, first: str = "") -> UnbraidError:
    """Return the error for weights that are not here.

    `cause` follows "The weights of X", and `first` goes before the advice to fetch them.
    """
    fetch = first + remedies().fetch_weights.format(name=weights.name)
    return UnbraidError(
        f"The weights of {weights.name} {cause}; {fetch}, or {use_folder(weights)}."
    )


def use_folder(weights: Weights) -> str:
    """Return the clause that tells a user how to supply weights without a download."""
    files = weights.file_name
    if isinstance(weights, HubWeights) and weights.read_index:
        files += " and the files that it lists"
    return f"set {FOLDER_VARIABLE} to a folder that holds {files}"


def is_sha256(text: str) -> bool:
    """Tell whether text is a SHA-256 in lower-case hexadecimal."""
    return re.fullmatch(r"[0-9a-f]{64}", text) is not None


def is_web_address(text: str) -> bool:
    """Tell whether text begins as an HTTP or HTTPS address does."""
    return re.match(r"https?://[^/\s]", text) is not None


def _check_name(name: str) -> None:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise ValueError(f"{name!r} cannot name weights; use letters, digits and '._-'.")


def _path(weights: Weights) -> Path:
    if copy := find_copy(weights):
        return copy.path
    raise missing_error(weights, "have not been downloaded")


def _key(weights: Weights) -> str:
    """Name the folder that holds a stored copy."""
    if isinstance(weights, WeightFile):
        return weights.sha256
    origin = f"{weights.repository} {weights.revision} {weights.file_name}"
    return hashlib.sha256(origin.encode()).hexdigest()


def _candidates(weights: Weights) -> Iterator[Copy]:
    for folder in sorted(_own_folders):
        yield Copy(folder / _key(weights) / weights.file_name, str(folder))
    if named := os.environ.get(FOLDER_VARIABLE):
        folder = Path(named).absolute()
        if not os.path.isdir(folder):  # noqa: PTH112  `Path.is_dir` can raise.
            raise UnbraidError(
                f"{FOLDER_VARIABLE} is {named}, which is not a folder; correct it, or unset it."
            )
        yield Copy(folder / weights.file_name, FOLDER_VARIABLE)
    if isinstance(weights, WeightFile) and weights.packaged_in:
        name, _, inside = weights.packaged_in.partition("/")
        package = importlib.util.find_spec(name)  # This does not import it.
        for root in (package and package.submodule_search_locations) or ():
            yield Copy(Path(root, inside, weights.file_name), f"the package {name}")
    yield Copy(cached_path(weights), CACHE)
    if isinstance(weights, HubWeights) and importlib.util.find_spec("huggingface_hub"):
        from huggingface_hub import try_to_load_from_cache

        file = weights.repository, weights.file_name
        if isinstance(path := try_to_load_from_cache(*file, revision=weights.revision), str):
            yield Copy(Path(path), "Hugging Face's cache")


def _is_true_copy(weights: Weights, copy: Copy) -> bool:
    """Tell whether a copy is whole, as far as that can be known. It may raise `OSError`."""
    path, size = copy.path, copy.path.stat().st_size
    if isinstance(weights, WeightFile):
        return size == weights.size and sha256_of(path) == weights.sha256
    if _checksums_path(path).exists() or copy.origin == CACHE:
        try:
            digests = dict(json.loads(_checksums_path(path).read_bytes())["sha256"])
        except (ValueError, KeyError, TypeError):
            return False
    else:
        digests = {name: _linked_sha256(path.with_name(name)) for name in file_names(weights, path)}
    files = ((path.with_name(name), digest) for name, digest in digests.items())
    return all(file.is_file() and digest in (None, sha256_of(file)) for file, digest in files)


def _linked_sha256(path: Path) -> str | None:
    """Return the SHA-256 of a large file in Hugging Face's cache: the name that it links to.

    That file may be a link in turn, to one that is named by another kind of hash.
    """
    return name if path.is_symlink() and is_sha256(name := path.readlink().name) else None


def _checksums_path(path: Path) -> Path:
    return path.with_name(path.name + CHECKSUMS)


@functools.lru_cache(64)
def _sha256(path: Path, _version: object) -> str:
    """Hash a file, once for each `_version` of it."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
