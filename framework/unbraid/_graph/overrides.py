"""Settings that change a preset for one run: `NODE.PARAM=VALUE`."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from unbraid._base.errors import UnbraidError, suggest
from unbraid._graph.schema import LINK, SECTIONS
from unbraid._graph.toml import parse_toml


def parse_settings(assignments: Iterable[str]) -> dict[str, object]:
    """Read `NODE.PARAM=VALUE` assignments. A value that is not valid TOML is taken as text."""
    return {key: _value(text) for key, text in map(_split_assignment, assignments)}


def parse_grid(assignments: Iterable[str]) -> dict[str, list[object]]:
    """Read `NODE.PARAM=A,B` assignments, whose values are a TOML array or comma-separated."""
    grid: dict[str, list[object]] = {}
    for key, text in map(_split_assignment, assignments):
        whole = _value(text)
        values = whole if isinstance(whole, list) else [*map(_value, filter(None, text.split(",")))]
        if not values:
            raise UnbraidError(f"The grid for {key!r} is empty; write {key}=VALUE,VALUE.")
        grid.setdefault(key, []).extend(values)
    return grid


def _split_assignment(assignment: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise UnbraidError(f"The setting {assignment!r} has no value; write NODE.PARAM=VALUE.")
    return key.strip(), text.strip()


def _value(text: str) -> object:
    try:
        return parse_toml(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def with_link(settings: Mapping[str, object] | None, link: str | None) -> dict[str, object]:
    """Add the option `link` to some settings, if it was given."""
    return dict(settings or {}) | ({} if link is None else {LINK: link})


def apply_settings(data: Mapping[str, Any], settings: Mapping[str, object]) -> dict[str, Any]:
    """Return a copy of a preset's data with these values set.

    A key is `NODE.PARAM`, or `NODE.PARAM.KEY` for one entry of a table, or `link`.
    """
    changed = copy.deepcopy(dict(data))
    nodes = {name: node for part in SECTIONS for name, node in changed.get(part, {}).items()}
    for key, value in settings.items():
        if key == LINK:
            changed[key] = value
            continue
        name, _, path = key.partition(".")
        if not path:
            raise UnbraidError(
                f"The setting {key!r} names no node; write NODE.PARAM, and for NODE "
                f"{suggest('', nodes)}"
            )
        if name not in nodes:
            raise UnbraidError(f"The setting {key!r} names an unknown node; {suggest(name, nodes)}")
        param, _, entry = path.partition(".")
        if not entry:
            nodes[name][param] = value
        elif isinstance(table := nodes[name].setdefault(param, {}), dict):
            table[entry] = value
        else:
            raise UnbraidError(f"'{name}.{param}' is not a table; write {name}.{param}=VALUE.")
    return changed
