"""Finding presets and reading their files."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.text import read_text
from unbraid._base.types import StrPath
from unbraid._graph.registry import Registration, Registry, sole_item
from unbraid._graph.toml import parse_toml

FORMAT = 1


@dataclass(frozen=True)
class Preset:
    """A preset's file, parsed but not yet checked."""

    name: str
    text: str
    data: dict[str, Any]
    folder: Path
    """The folder that file names in the preset are relative to."""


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
        for name in {entry.item.stem for entry in tier}:
            found[name] = [entry for entry in tier if entry.item.stem == name]
    return dict(sorted(found.items()))


def find_preset(name_or_path: StrPath, registry: Registry) -> Preset:
    """Read a preset, given its name or its path."""
    path = Path(name_or_path)
    if isinstance(name_or_path, str) and path.name == name_or_path:
        known = catalog(registry)
        if name_or_path in known:
            path = sole_item(known[name_or_path], f"preset {name_or_path!r}")
        elif path.suffix.lower() != ".toml" and not os.path.lexists(path):
            raise UnbraidError(
                f"No preset is called {name_or_path!r}; {suggest(name_or_path, known)}"
            )
    return read_preset(path)


def superseded_versions(preset: Preset) -> list[Preset]:
    """Read the versions of a shipped preset that earlier releases had. Other presets have none."""
    shipped = shipped_folder()
    if preset.folder.resolve() != shipped.resolve():
        return []
    paths = sorted((shipped / "superseded").glob("*.toml"))  # Each is NAME.VERSION.toml.
    return [read_preset(path) for path in paths if path.stem.rpartition(".")[0] == preset.name]


def read_preset(path: Path) -> Preset:
    """Parse a preset's file."""
    text = read_text(path)
    try:
        data = parse_toml(text)
    except (ValueError, RecursionError) as error:
        raise UnbraidError(f"{path} is not valid TOML: {error}; {_remedy(text, error)}") from error
    version = data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise UnbraidError(
            f"{path} is in preset format {version}, and this unbraid reads up to {FORMAT}; "
            "upgrade unbraid."
        )
    return Preset(path.stem, text, data, path.parent)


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
