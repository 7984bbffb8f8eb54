"""Settings that change a preset for one run: `NODE.PARAM=VALUE`."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._graph.presets import Preset
from unbraid._graph.schema import LINK, SECTIONS, SEED, TOP_KEYS, StepKeys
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


def apply_settings(preset: Preset, settings: Mapping[str, object]) -> dict[str, Any]:
    """Return a copy of a preset's data with these values set, other than those inside its steps.

    A key is `NODE.PARAM`, or `NODE.PARAM.KEY` for one entry of a table, or one of `TOP_KEYS`.
    """
    changed = copy.deepcopy(preset.data)
    nodes = _nodes(changed)
    for key, value in settings.items():
        if key in TOP_KEYS:
            changed[key] = value
            continue
        if not _is_own(preset, key):
            _refuse_unless_in_one_step(preset, key)
            continue
        name, _, path = key.partition(".")
        param, _, entry = path.partition(".")
        if not entry:
            nodes[name][param] = value
        elif isinstance(table := nodes[name].setdefault(param, {}), dict):
            table[entry] = value
        else:
            raise UnbraidError(f"'{name}.{param}' is not a table; write {name}.{param}=VALUE.")
    return changed


def settings_of_step(chain: Preset, step: str, settings: Mapping[str, object]) -> dict[str, object]:
    """Gather the settings for the preset that a step uses, from the chain's file and its user.

    The user's settings override the file's. Within each, a step's own `link` and `seed` override
    the chain's.
    """
    table = chain.data["steps"][step]
    own = {key: value for key, value in table.items() if key not in ("use", *StepKeys.model_fields)}
    gathered = {key: chain.data[key] for key in (LINK, SEED) if key in chain.data}
    for key, value in dotted(own):
        if "." not in key and key not in TOP_KEYS:
            advice = suggest(key, ["use", *StepKeys.model_fields, *TOP_KEYS])
            raise UnbraidError(f"There is no key '{step}.{key}'; write NODE.{key}, or {advice}")
        gathered[key] = value
    gathered |= {key: settings[key] for key in (LINK, SEED) if key in settings}
    for key, value in settings.items():
        if not _is_own(chain, key) and (inner := _in_steps(chain, key).get(step)):
            gathered[inner] = value
    return gathered


def takes_setting(preset: Preset, key: str) -> bool:
    """Tell whether a setting names a node of a preset, or of one of its steps."""
    return _is_own(preset, key) or bool(_in_steps(preset, key))


def _nodes(data: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    tables = (table for part in SECTIONS if isinstance(table := data.get(part), dict))
    return {name: node for table in tables for name, node in table.items()}


def _is_own(preset: Preset, key: str) -> bool:
    name, _, path = key.partition(".")
    if name in preset.steps:
        return path in StepKeys.model_fields
    return name in _nodes(preset.data) if path else key in TOP_KEYS


def _in_steps(chain: Preset, key: str) -> dict[str, str]:
    """Return the steps that a setting may be meant for, each with the key inside of it."""
    name, _, path = key.partition(".")
    for inner in (path, key) if name in chain.steps else ():
        if takes_setting(chain.steps[name], inner):
            return {name: inner}
    return {step: key for step, preset in chain.steps.items() if takes_setting(preset, key)}


def _refuse_unless_in_one_step(preset: Preset, key: str) -> None:
    if len(steps := _in_steps(preset, key)) > 1:
        full = listing((f"{step}.{key}" for step in steps), "or")
        raise UnbraidError(f"The setting {key!r} fits several steps; write {full}.")
    if steps:
        return
    name, _, path = key.partition(".")
    if not path:
        raise UnbraidError(
            f"The setting {key!r} names no node; write NODE.PARAM, and for NODE "
            f"{suggest('', _node_names(preset))}"
        )
    if name in preset.steps:
        inner, nodes = path.partition(".")[0], _node_names(preset.steps[name])
        advice = suggest(inner, [*StepKeys.model_fields, *TOP_KEYS, *nodes])
        advice = f"write {key}.PARAM." if inner in nodes else advice
        raise UnbraidError(f"The setting {key!r} names nothing in the step {name!r}; {advice}")
    advice = suggest(name, _node_names(preset))
    raise UnbraidError(f"The setting {key!r} names an unknown node; {advice}")


def _node_names(preset: Preset) -> list[str]:
    return [*_nodes(preset.data), *(n for step in preset.steps.values() for n in _node_names(step))]


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """TOML reads `split.iterations = 5` as a table within the table. Join such keys again."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
