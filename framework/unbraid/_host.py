"""The plugin host: finds plugins, and is the only code that calls their hooks."""

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from unbraid._errors import UnbraidError, listing, suggest, warn
from unbraid.plugin import Analyzer, Evaluator, Model, Provider, Separator, _hooks
from unbraid.plugin._component import Component

ROLES: tuple[type[Component[Any]], ...] = (Analyzer, Model, Separator, Evaluator, Provider)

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
"""Keys that belong to the host in a preset's nodes, so that no parameter may be named as one."""

T = TypeVar("T")


@dataclass(frozen=True)
class Offer(Generic[T]):
    """Something that a plugin provides."""

    plugin: str
    item: T


class Host:
    """The installed plugins. One that is broken is reported and left out; the rest still work."""

    def __init__(self) -> None:
        self.components: list[Offer[type[Component[Any]]]] = []
        self.presets: list[Offer[Path]] = []
        self.failures: dict[str, str] = {}
        for entry in sorted(entry_points(group=_hooks.PROJECT), key=lambda entry: entry.value):
            try:
                self._load(entry)
            except (Exception, SystemExit) as error:
                self.failures[entry.value] = f"{type(error).__name__}: {error}"
                warn(
                    f"The plugin {entry.value} failed to load ({self.failures[entry.value]}), "
                    "and is left out; repair or uninstall it."
                )

    def names(self, role: str) -> list[str]:
        """List the components of a role."""
        return list(dict.fromkeys(o.item.name for o in self.components if o.item.role == role))

    def component(self, role: str, name: str) -> type[Component[Any]]:
        """Find a component."""
        offers = [o for o in self.components if (o.item.role, o.item.name) == (role, name)]
        if not offers:
            broken = f" (plugins that failed: {listing(self.failures)})" if self.failures else ""
            raise UnbraidError(
                f"No {role} is called {name!r}{broken}; {suggest(name, self.names(role))}"
            )
        return only_offer(offers, f"{role} {name!r}")

    def _load(self, entry: EntryPoint) -> None:
        # A manager for each plugin, so that a fault in any of its hooks costs that plugin alone.
        manager = pluggy.PluginManager(_hooks.PROJECT)
        manager.add_hookspecs(_hooks)
        plugin = entry.load()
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

        components = [_checked(c, role) for role in ROLES for c in call(f"unbraid_{role.role}s")]
        presets = [Path(path) for path in call("unbraid_presets")]
        self.components += [Offer(entry.value, component) for component in components]
        self.presets += [Offer(entry.value, path) for path in presets]


def only_offer(offers: Iterable[Offer[T]], what: str) -> T:
    """Return what is offered, unless several plugins claim the name."""
    first, *others = offers
    if others:
        plugins = listing(offer.plugin for offer in (first, *others))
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
    if reserved := sorted(RESERVED_KEYS & component.params_class.model_fields.keys()):
        raise UnbraidError(
            f"{component.__name__} names a parameter {listing(reserved)}, a host key"
        )
    return component
