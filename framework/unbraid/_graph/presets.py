"""Finding presets and reading their files."""

import dataclasses
import itertools
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import platformdirs

from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.files import numbered
from unbraid._base.text import read_text
from unbraid._base.types import StrPath
from unbraid._graph.registry import Registration, Registry, sole_item
from unbraid._graph.schema import INPUT, RESTORE, Document, validated
from unbraid._graph.toml import parse_toml

FORMAT = 1
_MAX_STEPS = 64

PresetLike: TypeAlias = StrPath | Mapping[str, Any] | Sequence["PresetLike"]
"""What programs may pass as a preset: a name, a path, a file's tables, or a list to chain."""


@dataclass(frozen=True)
class Preset:
    """A preset's file, parsed but not yet checked. Its `text` is empty if it has no file."""

    name: str
    text: str
    data: dict[str, Any]
    folder: Path
    """The folder that file names in the preset are relative to."""
    steps: Mapping[str, "Preset"] = field(default_factory=dict)
    """The preset that each step of a chain uses, once `with_steps` has found them."""
    path: Path | None = field(default=None, compare=False)


def user_folder() -> Path:
    """Return the folder in which the user keeps presets of their own."""
    config = os.environ.get("UNBRAID_CONFIG_DIR") or platformdirs.user_config_dir("unbraid", False)
    return Path(config) / "presets"


def shipped_folder() -> Path:
    """Return the folder of the presets that come with unbraid, in a wheel or in a clone."""
    package = Path(__file__).parents[1]
    installed, checkout = package / "_presets", package.parents[1] / "presets"
    return installed if installed.is_dir() else checkout


def catalog(registry: Registry) -> dict[str, list[Registration[Path]]]:
    """Map each preset's name to its file, or to several if plugins clash over the name.

    The user's presets hide those of plugins, which hide the shipped ones.
    """
    shipped = shipped_folder()
    found: dict[str, list[Registration[Path]]] = {}
    for tier in (
        _presets_in("unbraid", shipped),
        registry.presets,
        _presets_in("user", user_folder()),
    ):
        own = defaultdict(list)
        for entry in tier:
            own[entry.item.stem].append(entry)
        found |= own
    return dict(sorted(found.items()))


def find_preset(wanted: PresetLike, registry: Registry, folder: Path = Path()) -> Preset:
    """Read a preset, with those that its steps use. A path is relative to `folder`."""
    return with_steps(_find(wanted, registry, folder), registry)


def with_steps(preset: Preset, registry: Registry, outer: Sequence[Preset] = ()) -> Preset:
    """Find the presets that a chain's steps use. `outer` are the chains that it is a step of."""
    if preset.steps or "steps" not in preset.data or RESTORE in preset.data:
        return preset
    preset = dataclasses.replace(preset, folder=preset.folder.resolve())
    if preset in outer:
        cycle = " -> ".join(each.name for each in [*outer[outer.index(preset) :], preset])
        raise UnbraidError(f"The presets form a cycle, {cycle}; remove one of those steps.")
    steps: dict[str, Preset] = {}
    with in_preset(preset.name):
        for name, table in validated(Document, preset.data).steps.items():
            used = _find(table.get("use", name), registry, preset.folder, name)
            if len(outer) < _MAX_STEPS:
                steps[name] = with_steps(used, registry, [*outer, preset])
            if name not in steps or _count(steps) > _MAX_STEPS:
                raise UnbraidError(f"It has too many steps; use {_MAX_STEPS} or fewer in all.")
    return dataclasses.replace(preset, steps=steps)


@contextmanager
def in_preset(name: str) -> Iterator[None]:
    """Prefix the preset's name to any `UnbraidError` that is raised inside."""
    try:
        yield
    except UnbraidError as error:
        raise UnbraidError(f"Preset {name!r}: {error}") from error


def _find(wanted: object, registry: Registry, folder: Path, name: str = "custom") -> Preset:
    """Read one preset, and not its steps. `name` is for one that is given as its tables."""
    if isinstance(wanted, Mapping):
        data = {str(key): value for key, value in wanted.items()}
        return Preset(name, "", _checked_format(data, "The preset"), folder)
    if isinstance(wanted, list | tuple) and wanted:
        return _chain_of(wanted, folder)
    if isinstance(wanted, os.PathLike):
        return read_preset(folder / wanted)
    if isinstance(wanted, str) and wanted:
        return _find_by_text(wanted, registry, folder)
    raise UnbraidError(f"{wanted!r} is not a preset; give a name, a path, a dict or a list.")


def _find_by_text(text: str, registry: Registry, folder: Path) -> Preset:
    """Resolve a name, a path, `A+B` or `NAME@VERSION`. An exact name or file takes precedence."""
    path, known = folder / text, catalog(registry)
    if text in known:
        return read_preset(sole_item(known[text], f"preset {text!r}"))
    parts, is_name = [part.strip() for part in text.split("+")], Path(text).name == text
    if len(parts) > 1 and (os.path.isdir(path) or not os.path.lexists(path)):  # noqa: PTH112
        if all(parts):
            return _chain_of(parts, folder)
        if is_name:
            raise UnbraidError(f"The chain {text!r} has an empty step; remove a +.")
    if not os.path.lexists(path):
        if pinned := re.fullmatch(r"([\w-]+)@([0-9]{1,4})", text):
            return _shipped_version(pinned[1], int(pinned[2]))
        if is_name and path.suffix.lower() != ".toml":
            raise UnbraidError(f"No preset is called {text!r}; {suggest(text, known)}")
    return read_preset(path)


def _chain_of(presets: Sequence[object], folder: Path) -> Preset:
    """Make the preset that runs these in a row. Each step is named after the one that it uses."""
    steps: dict[str, object] = {}
    for preset in presets:
        name = "step"
        if isinstance(preset, str | os.PathLike):
            name = re.sub(r"(?i)\.toml$", "", Path(preset).name).replace(".", "-") or name
        steps[next(n for n in numbered(name) if n not in (INPUT, *steps))] = {"use": preset}
    return Preset("+".join(steps), "", {"steps": steps}, folder)


def _shipped_version(name: str, version: int) -> Preset:
    """Read `NAME@VERSION`: a fixed version of a shipped preset, which no user's preset hides."""
    if not (latest := shipped_folder() / f"{name}.toml").exists():
        raise UnbraidError(f"Only shipped presets have versions, and {name!r} is none; drop the @.")
    versions = [*superseded_versions(preset := read_preset(latest)), preset]
    if not 1 <= version <= len(versions):
        raise UnbraidError(
            f"The preset {name!r} has no version {version}; give 1 to {len(versions)}, or upgrade "
            "unbraid."
        )
    return dataclasses.replace(versions[version - 1], name=name)


def _count(steps: Mapping[str, Preset]) -> int:
    return sum(1 + _count(preset.steps) for preset in steps.values())


def superseded_versions(preset: Preset) -> list[Preset]:
    """Read the versions of a shipped preset that earlier releases had. Other presets have none."""
    shipped = shipped_folder()
    if not preset.text or preset.folder.resolve() != shipped.resolve():
        return []
    paths = (shipped / "superseded" / f"{preset.name}.{n}.toml" for n in itertools.count(1))
    return [*map(read_preset, itertools.takewhile(Path.exists, paths))]


def without_substitute(preset: Preset) -> Preset:
    """Return a copy of a preset with no `substitute`, so that it fails if it cannot run itself."""
    data = {key: value for key, value in preset.data.items() if key != "substitute"}
    steps = {name: without_substitute(step) for name, step in preset.steps.items()}
    return dataclasses.replace(preset, data=data, steps=steps)


def read_preset(path: Path) -> Preset:
    """Parse a preset's file."""
    text = read_text(path)
    try:
        data = parse_toml(text)
    except (ValueError, RecursionError) as error:
        raise UnbraidError(f"{path} is not valid TOML: {error}; {_remedy(text, error)}") from error
    return Preset(path.stem, text, _checked_format(data, path), path.parent, path=path)


def _checked_format(data: dict[str, Any], name: object) -> dict[str, Any]:
    version = data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise UnbraidError(
            f"{name} is in preset format {version}, and this unbraid reads up to {FORMAT}; "
            "upgrade unbraid."
        )
    return data


def _presets_in(origin: str, folder: Path) -> list[Registration[Path]]:
    return [Registration(origin, path) for path in folder.glob("[!.]*.toml")]


def _remedy(text: str, error: Exception) -> str:
    """Guess why a line is not valid TOML: word processors and locales cause the usual mistakes."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    if re.search(r"= *-?\d+,\d", line):
        return "write decimals with a point."
    if re.search("[\u201c\u201d\u2018\u2019]", line):
        return "use straight quotes."
    return "correct that line."
