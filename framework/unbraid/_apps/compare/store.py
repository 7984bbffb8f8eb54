"""Keeping each method's scores on each case in the cache, so that a comparison can resume.

An entry's key covers all that its scores depend on, so nothing is ever out of date: after a change,
the old entry is no longer found. Files are known by their size and times, and are not read.
"""

import dataclasses
import functools
import hashlib
import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import TypeAdapter

from unbraid._apps.compare.cases import CaseFiles
from unbraid._apps.compare.methods import PresetMethod, Ready
from unbraid._apps.compare.ranking import Comparison, Outcome
from unbraid._base.cache import Cache, weights_folder
from unbraid._graph.presets import shipped_folder, user_folder
from unbraid._graph.registry import Registry
from unbraid._sources.examples import find_clips

FORMAT = 1
"""It is a part of each key, so a release never meets an entry in another format."""


class ScoreStore:
    """The stored outcomes of methods under one comparison's options."""

    def __init__(self, comparison: Comparison) -> None:
        self._cache, self._adapter = Cache("scores"), TypeAdapter(Outcome)
        self._components = [entry.item for entry in Registry().components]
        self._method_key = functools.cache(self._describe_method)
        self._case_key = functools.lru_cache(1)(_describe_case)
        evaluators = {e.name: e.params.model_dump() for e in comparison.evaluators}
        # The measure only orders the scores, and the scratch folder holds nothing for long.
        options = dataclasses.replace(comparison, evaluators=(), measure="", scratch=Path())
        self._shared_key = _digest(
            FORMAT,
            _installed(),
            _code_of(__name__),
            options,
            self._describe(evaluators),
            *_files_in(evaluators),
        )

    def key(self, method: PresetMethod | Ready, case: CaseFiles) -> str:
        """Return the key of a method's outcome on a case, as the files now are."""
        return _digest(self._shared_key, self._method_key(method), self._case_key(case))

    def get(self, key: str) -> Outcome | None:
        """Return the outcome that is stored under a key, if there is one."""
        data = self._cache.get(key)
        return None if data is None else self._adapter.validate_python(json.loads(data)["outcome"])

    def put(self, key: str, outcome: Outcome) -> None:
        """Store an outcome, unless it is a failure, which the next run tries again."""
        if not outcome.error:
            entry = {"format": FORMAT, "outcome": dataclasses.asdict(outcome)}
            self._cache.put(key, json.dumps(entry, default=float).encode())

    def _describe_method(self, method: PresetMethod | Ready) -> str:
        if isinstance(method, Ready):
            return method.value
        if (graph := method.graph).restore:  # It may use any plugin, preset or weights.
            folders = map(_stamps, (shipped_folder(), user_folder(), weights_folder()))
            names = [component.name for component in self._components]
            return _digest(self._describe([graph.document, names]), method.settings, *folders)
        files = [node.effect.file.path for node in graph.effects if node.effect.file]
        document = {**graph.document, "description": ""}
        params = {name: each.model_dump() for name, each in graph.params.items()}
        stamps = [*map(_stamps, files), *_files_in(params)]
        return _digest(self._describe(document), graph.weight_files, stamps)

    def _describe(self, settings: object) -> str:
        """Sum up settings, with the code of the components that they name."""
        texts = set(_texts_in(settings))
        modules = {each.__module__ for each in self._components if each.name in texts}
        return _digest(settings, *map(_code_of, sorted(modules)))


def _describe_case(case: CaseFiles) -> str:
    clips = [
        [(source, [clip.identity for clip in find_clips(source, g)]) for source, g in given.items()]
        for given in (case.examples, case.found.matches)
    ]
    names = [*case.references], [*case.estimates], case.has_mixture, case.found.misses
    return _digest(names, clips, case.marks, *map(_stamps, case.files))


def _texts_in(value: object) -> Iterator[str]:
    """Yield every key and string in nested settings."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _texts_in(item)


def _files_in(value: object) -> Iterator[list[object]]:
    """Stamp each file or folder that a parameter names, such as a network's checkpoint."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _files_in(item)
    elif isinstance(value, str | Path) and str(value).strip("./\\~"):
        with suppress(OSError, RuntimeError, ValueError):  # Most texts are no paths.
            yield _stamps(Path(value).expanduser())


def _code_of(module: str) -> str:
    """Stamp the files of the package that a module is in, which its author may be editing."""
    package = sys.modules[module.partition(".")[0]]
    paths = getattr(package, "__path__", None) or [package.__file__ or ""]
    return _digest(*(_stamps(Path(path)) for path in paths))


def _installed() -> list[str]:
    """List the names and versions of the installed packages, and Python's version."""
    found = {path.name for folder in sys.path for path in Path(folder).glob("*.dist-info")}
    return [sys.version, *sorted(found)]


def _stamps(path: Path) -> list[object]:
    """Return the place, size and times of a file, or of each file under a folder."""
    stamps: list[object] = []
    for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if "__pycache__" not in file.parts and file.is_file():
            status = file.stat()
            stamps.append((file.resolve(), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return stamps


def _digest(*values: object) -> str:
    return hashlib.sha256(ascii(values).encode()).hexdigest()
