"""Writing a new plugin's package from the templates beside this file."""

import enum
import importlib.util
import keyword
import os
import re
from pathlib import Path

from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction
from unbraid._graph.presets import catalog
from unbraid._graph.registry import Registry
from unbraid._graph.schema import INPUT
from unbraid.plugin import API_VERSION


class Role(enum.StrEnum):
    """The kind of component that the new plugin provides."""

    SEPARATOR = "separator"
    MODEL = "model"
    ANALYZER = "analyzer"
    EVALUATOR = "evaluator"
    PROVIDER = "provider"
    DETECTOR = "detector"


class Kind(enum.StrEnum):
    """What a new separator returns. See `Separator.output_kind`."""

    MASKS = "masks"
    CHANNEL_MASKS = "channel-masks"
    SPECTRA = "spectra"
    WAVEFORMS = "waveforms"


def write_plugin(name: str, role: Role, parent: Path, kind: Kind = Kind.MASKS) -> list[Path]:
    """Write a plugin's package to `parent/name`, all or nothing, and return its files' paths."""
    import jinja2

    package, folder = re.sub("-", "_", name.lower()), parent / name
    if os.path.lexists(folder):
        raise UnbraidError(f"{folder} already exists; choose another name, or remove it.")
    if role is not Role.SEPARATOR and kind is not Kind.MASKS:
        raise UnbraidError(f"Only a separator returns {kind}; leave out --kind, or --role.")
    _check_name(name, package)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    title = "".join(word.capitalize() for word in package.split("_")).removesuffix(role.title())
    values = {"name": name, "package": package, "role": role.value, "api": API_VERSION}
    values["kind"] = kind.value
    values["cls"] = f"{title or 'My'}{role.title()}"
    files = {
        folder / "pyproject.toml": "pyproject.toml",
        folder / "README.md": "README.md",
        folder / "src" / package / "__init__.py": "hooks.py",
        folder / "src" / package / f"{role}.py": f"{kind if role is Role.SEPARATOR else role}.py",
        folder / "src" / package / f"{name}.toml": "preset.toml",
        folder / "tests" / f"test_{package}.py": "test.py",
    }
    with Transaction(overwrite=False) as transaction:
        for path, template in files.items():
            transaction.write_text(path, templates.get_template(f"{template}.jinja").render(values))
    return list(files)


def _check_name(name: str, package: str) -> None:
    """Refuse a name that is not valid for a package, or that is already in use."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name) or len(name) > 60:
        raise UnbraidError(
            f"{name!r} cannot name a package; start with a letter, and use letters, digits and -."
        )
    registry = Registry()
    taken = {INPUT, *catalog(registry), *(entry.item.name for entry in registry.components)}
    if name in taken or keyword.iskeyword(package) or importlib.util.find_spec(package):
        raise UnbraidError(
            f"A preset, component or module is already called {name!r}; pick another."
        )
