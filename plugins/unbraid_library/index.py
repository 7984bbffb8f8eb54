"""The search index of a folder of clips. It is cached, and rebuilt when any file has changed."""

import hashlib
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unbraid.plugin import Cache, UnbraidError, scan_audio, warn
from unbraid_library.embedded import embedded_tags
from unbraid_library.tags import Tags, listed_tags, tables
from unbraid_library.words import term, words

_VERSION = 3  # Raise it when tags are read, or terms are made, in another way.


@dataclass(frozen=True)
class Index:
    """A folder's clips and their search terms. Clips are numbered in the order of their paths."""

    ids: Sequence[str]
    """Each clip's path within the folder."""
    tags: Sequence[str]
    """Each clip's `Tags` as JSON, so that only the few that are found need to be parsed."""
    sizes: Sequence[int]
    """Each clip's number of terms."""
    clips: dict[str, list[int]]
    """For each term, the numbers of the clips that have it."""
    spellings: dict[str, str]
    """For each term, a word that it came from, to show in suggestions."""
    warnings: Sequence[str]
    """The problems found in the CSV files of tags, which are reported at every load."""


def load_index(folder: Path) -> Index:
    """Return a folder's index. Only the files whose size or time has changed are read again."""
    start = len(os.path.join(folder, ""))  # noqa: PTH118
    stamps = {e.path[start:].replace(os.sep, "/"): _stamp(e.stat()) for e in scan_audio(folder)}
    if not stamps:
        raise UnbraidError(f"The library {folder} holds no audio files; check the path.")
    listed = [f"{path.name} {_stamp(path.stat())}" for path in tables(folder) if path.is_file()]
    state = "\n".join([*stamps, *stamps.values(), *listed]).encode(errors="surrogatepass")
    place, cache = f"{_VERSION} {folder.resolve()}", Cache("indexes")
    key = f"{place} {hashlib.sha256(state).hexdigest()}"
    if cached := cache.get(key):
        index = Index(**json.loads(cached))
    else:
        index = _build(folder, _embedded(folder, stamps, cache, place))
        cache.put(key, json.dumps(vars(index)).encode())
    for message in index.warnings:
        warn(message)
    return index


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _embedded(folder: Path, stamps: dict[str, str], cache: Cache, key: str) -> dict[str, Tags]:
    """Return each clip's embedded tags by its id, from the cache if the file is unchanged."""
    earlier = json.loads(cache.get(key) or "{}")
    fields = {
        f"{id} {stamp}": earlier.get(f"{id} {stamp}") or vars(embedded_tags(f"{folder}/{id}"))
        for id, stamp in stamps.items()
    }
    cache.put(key, json.dumps(fields).encode())
    return {id: Tags(**found) for id, found in zip(stamps, fields.values(), strict=True)}


def _build(folder: Path, tags: dict[str, Tags]) -> Index:
    """Add the tags from CSV files to each clip's embedded `tags`, and index all their words."""
    problems: list[str] = []
    rows: dict[str, list[Tags]] = {}
    for id, listed in listed_tags(folder, list(tags), problems.append):
        rows.setdefault(id, []).append(listed)
    tags = tags | {id: tags[id].updated(*listed) for id, listed in rows.items()}
    sizes, clips, spellings = [], dict[str, list[int]](), dict[str, str]()
    for number, (id, about) in enumerate(tags.items()):
        found = words(" ".join([id.rpartition(".")[0], about.title, *about.tags]))
        terms = {term(word): word for word in found}
        for name, word in terms.items():
            clips.setdefault(name, []).append(number)
            spellings.setdefault(name, word)
        sizes.append(sum(not name.isdigit() for name in terms))
    described = [json.dumps({k: v for k, v in vars(t).items() if v}) for t in tags.values()]
    return Index(list(tags), described, sizes, clips, spellings, problems)
