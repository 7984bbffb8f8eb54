"""Finding the installed plugins, and what they provide. No other code calls their hooks."""

import functools
import inspect
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import EntryPoint, distribution, entry_points
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from unbraid._base.errors import UnbraidError, listing, suggest, warn
from unbraid.plugin import (
    API_VERSION,
    Analyzer,
    Detector,
    Evaluator,
    Model,
    Provider,
    Separator,
    WaveformSeparator,
    _hooks,
)
from unbraid.plugin._component import Component

_ROLES: tuple[type[Component[Any]], ...] = (
    Analyzer,
    Model,
    Separator,
    Evaluator,
    Provider,
    Detector,
)

RESERVED_KEYS = frozenset(
    {
        "use",
        "input",
        "analyzer",
        "model",
        "sources",
        "rest",
        "guide",
        "link_channels",
        "max_seconds",
    }
)
"""The keys of a preset's nodes that the framework reads itself. No parameter may have such a name.
"""

T = TypeVar("T")


@dataclass(frozen=True)
class Registration(Generic[T]):
    """A component class or a preset's path, with the name of the plugin that provides it."""

    plugin: str
    item: T


class Registry:
    """The components and presets of the installed plugins.

    A plugin that fails to load is left out with a warning, and the others still work. Those that
    come with unbraid have no presets and never clash, so each is imported only when it is needed.

    Attributes:
        presets: The presets that plugins provide.
    """

    def __init__(self) -> None:
        self.presets: list[Registration[Path]] = []
        self._components: list[Registration[type[Component[Any]]]] = []
        self._failures: dict[str, str] = {}
        self._entry_points = _installed(tuple(map(_state_of, sys.path)))
        self._unloaded = list(self._entry_points)
        own = _own_plugins()
        for entry in [entry for entry in self._unloaded if entry.value not in own]:
            self._try_to_load(entry)

    @property
    def components(self) -> list[Registration[type[Component[Any]]]]:
        """Every component, in the order of the plugins' names."""
        self._load_all()
        return sorted(self._components, key=lambda registration: registration.plugin)

    @property
    def failures(self) -> dict[str, str]:
        """The error of each plugin that failed to load, by its module's name."""
        self._load_all()
        return self._failures

    @property
    def versions(self) -> dict[str, str]:
        """The version of each installed distribution that holds a plugin."""
        working = {entry.dist for entry in self._entry_points if entry.value not in self._failures}
        return dict(sorted((dist.name, dist.version) for dist in working if dist))

    def register(self, component: type[Component[Any]]) -> None:
        """Add a class that need not be installed, in place of any with the same role and name."""
        is_class = isinstance(component, type)
        role = next((r for r in _ROLES if is_class and issubclass(component, r)), Separator)
        _checked(component, role)
        self._load_all()
        replaced = self._named(component.role, component.name)
        others = [entry for entry in self._components if entry not in replaced]
        self._components = [*others, Registration(component.__module__, component)]

    def names(self, role: str) -> list[str]:
        """List the names of the components that fill a role."""
        return list(
            dict.fromkeys(entry.item.name for entry in self.components if entry.item.role == role)
        )

    def component(self, role: str, name: str) -> type[Component[Any]]:
        """Return the class with this role and name. An unknown name is an `UnbraidError`."""
        self._load_until_found(role, name)
        if not (entries := self._named(role, name)):
            broken = f" (plugins that failed: {listing(self.failures)})" if self.failures else ""
            raise UnbraidError(
                f"No {role} is called {name!r}{broken}; {suggest(name, self.names(role))}"
            )
        return sole_item(entries, f"{role} {name!r}")

    def _named(self, role: str, name: str) -> list[Registration[type[Component[Any]]]]:
        return [e for e in self._components if (e.item.role, e.item.name) == (role, name)]

    def _load_until_found(self, role: str, name: str) -> None:
        """Load unbraid's own plugins until one has a component, first the one that should."""
        own = _own_plugins()
        for entry in sorted(self._unloaded, key=lambda entry: name not in own[entry.value]):
            if any(found.plugin in own for found in self._named(role, name)):
                break
            self._try_to_load(entry)

    def _load_all(self) -> None:
        while self._unloaded:
            self._try_to_load(self._unloaded[0])

    def _try_to_load(self, entry: EntryPoint) -> None:
        self._unloaded.remove(entry)
        try:
            self._load(entry)
        except (Exception, SystemExit) as error:
            kind = "" if isinstance(error, UnbraidError) else f"{type(error).__name__}: "
            self._failures[entry.value] = f"{kind}{error}"
            warn(
                f"The plugin {entry.value} failed to load ({self._failures[entry.value]}), "
                "and is left out; repair or uninstall it."
            )

    def _load(self, entry: EntryPoint) -> None:
        # A manager for each plugin, so that a fault in any of its hooks costs that plugin alone.
        manager = pluggy.PluginManager(_hooks.PROJECT)
        manager.add_hookspecs(_hooks)
        plugin = _import_plugin(entry)
        manager.register(plugin, entry.name)
        hooks = [name for name in vars(_hooks) if name.startswith("unbraid_")]
        used = [caller.name for caller in manager.get_hookcallers(plugin) or ()]
        for name in used:
            if name not in hooks:
                raise UnbraidError(f"there is no hook {name!r}; {suggest(name, hooks)}")
        if not used:
            raise UnbraidError("it has no function marked with @hookimpl")

        def call(hook: str) -> list[Any]:
            return [item for answer in getattr(manager.hook, hook)() for item in answer]

        components = [_checked(c, role) for role in _ROLES for c in call(f"unbraid_{role.role}s")]
        if entry.value not in _own_plugins():  # Report invalid parameter classes at load time.
            for component in components:
                component.params_class.model_rebuild(raise_errors=False)
        presets = [Path(path) for path in call("unbraid_presets")]
        self._components += [Registration(entry.value, component) for component in components]
        self.presets += [Registration(entry.value, path) for path in presets]


def _state_of(folder: str) -> object:
    """Return what changes when a package is installed in a folder, or removed from it."""
    path = Path(folder)
    try:
        return path.absolute(), path.stat().st_mtime_ns, len(os.listdir(path))  # noqa: PTH208
    except OSError:
        return folder


@functools.lru_cache(1)
def _installed(_path_states: tuple[object, ...]) -> list[EntryPoint]:
    """List the plugins' entry points. That reads a file of every package, so it is cached."""
    return sorted(entry_points(group=_hooks.PROJECT), key=lambda entry: entry.value)


@functools.cache
def _own_plugins() -> dict[str, set[str]]:
    """Map the module of each plugin that comes with unbraid to the names that pyproject.toml lists.

    Those only say where to look first for a component, so an outdated list costs only time.
    """
    names: dict[str, set[str]] = {}
    for entry in distribution(_hooks.PROJECT).entry_points:
        if entry.group in (_hooks.PROJECT, f"{_hooks.PROJECT}.components"):
            names.setdefault(entry.value, set()).add(entry.name)
    return names


def _import_plugin(entry: EntryPoint) -> Any:
    """Import a plugin's module, and refuse it if it needs a newer unbraid than this one."""
    try:
        plugin = entry.load()
    except ImportError as error:
        if (error.name or "").partition(".")[0] != "unbraid":
            raise
        raise UnbraidError(f"it seems to need a newer unbraid: {error}") from error
    if (needed := getattr(plugin, "UNBRAID_API", 1)) > API_VERSION:
        raise UnbraidError(
            f"it needs version {needed} of the hook API, and this unbraid has {API_VERSION}; "
            "upgrade unbraid"
        )
    return plugin


def sole_item(entries: Iterable[Registration[T]], what: str) -> T:
    """Return the item of the only entry, or refuse a name that several plugins claim."""
    first, *others = entries
    if others:
        plugins = listing(entry.plugin for entry in (first, *others))
        raise UnbraidError(f"The {what} is provided by {plugins}; uninstall or rename all but one.")
    return first.item


def _checked(component: object, role: type[Component[Any]]) -> type[Component[Any]]:
    if not (isinstance(component, type) and issubclass(component, role)):
        raise UnbraidError(f"{component!r} is not a subclass of {role.__name__}")
    required = ("name", "provides") if issubclass(component, Model) else ("name",)
    missing = [attribute for attribute in required if not hasattr(component, attribute)]
    if inspect.isabstract(component):
        missing += sorted(vars(component)["__abstractmethods__"])
    if missing:
        raise UnbraidError(f"{component.__name__} lacks {listing(missing)}")
    if issubclass(component, Separator):
        _check_output_kind(component)
    if reserved := sorted(RESERVED_KEYS & component.params_class.model_fields.keys()):
        raise UnbraidError(
            f"{component.__name__} names a parameter {listing(reserved)}, which is a reserved key"
        )
    return component


def _check_output_kind(separator: type[Separator[Any]]) -> None:
    on_frames = ["masks", "channel-masks", "spectra"]
    kinds = ["waveforms"] if issubclass(separator, WaveformSeparator) else on_frames
    if separator.output_kind not in kinds:
        raise UnbraidError(
            f"{separator.__name__} has the output_kind {separator.output_kind!r}; use "
            f"{listing(on_frames, 'or')} in a Separator, or subclass WaveformSeparator"
        )
