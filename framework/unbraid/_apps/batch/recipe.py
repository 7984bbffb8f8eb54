"""Recipes: a job's settings written out in full, to tell whether stored stems are up to date.

The JSON is a stored format, and a recipe may be compared with one from an earlier release.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from unbraid._graph import schema
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import StepNode

_JsonPath = tuple[str | int, ...]
"""The keys and indices that lead to a value in a JSON document."""

_Defaults = dict[_JsonPath, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Recipe:
    """Everything that a recording's stems depend on, apart from the recording itself."""

    text: str
    """The JSON that the database stores. Files, such as examples, appear in it as their hashes."""
    defaults: _Defaults
    """For each table of settings in the JSON, the default of each setting that has one."""

    def matches(self, stored: str) -> bool:
        """Return whether the JSON of a stored recipe would give the same stems as this recipe.

        The stored recipe may lack settings that a later release added, provided that this recipe
        leaves them at their defaults.
        """
        if stored == self.text:
            return True
        try:
            return self._equivalent(json.loads(stored), json.loads(self.text), ())
        except (ValueError, RecursionError):
            return False

    def with_entry(self, key: str, value: object) -> "Recipe":
        """Return this recipe with one more thing that the stems depend on."""
        return Recipe(json.dumps(json.loads(self.text) | {key: value}), self.defaults)

    def _equivalent(self, old: object, new: object, path: _JsonPath) -> bool:
        """Compare the values that the stored recipe and this one have at `path`."""
        if isinstance(old, list) and isinstance(new, list):
            return len(old) == len(new) and all(
                self._equivalent(old[index], value, (*path, index))
                for index, value in enumerate(new)
            )
        if not (isinstance(old, dict) and isinstance(new, dict)):
            return old == new
        if (defaults := self.defaults.get(path)) is None:
            same_keys = list(old) == list(new)  # The order of sources and of nodes can matter.
        else:
            added = new.keys() - old.keys()
            same_keys = old.keys() <= new.keys() and all(
                key in defaults and new[key] == defaults[key] for key in added
            )
        return same_keys and all(self._equivalent(old[key], new[key], (*path, key)) for key in old)


def make_recipe(graph: Graph, others: Mapping[str, object]) -> Recipe:
    """Write out a graph's settings, with `others`: whatever else the stems depend on, as JSON."""
    evaluators = [[e.name, e.params.model_dump(mode="json")] for e in graph.evaluators]
    defaults: _Defaults = {}
    preset = _written_out(graph, ("preset",), defaults) | {"evaluators": evaluators}
    for index, evaluator in enumerate(graph.evaluators):
        defaults |= _nested_defaults(evaluator.params, ("preset", "evaluators", index, 1))
    return Recipe(json.dumps({"preset": preset, **others}), defaults)


def _written_out(graph: Graph, place: _JsonPath, defaults: _Defaults) -> dict[str, Any]:
    """Return the JSON of a graph that lies at `place`, and add its tables to `defaults`."""
    preset = {**graph.document, "description": ""}
    defaults[place], reserved = _defaults_of(schema.Document), _reserved_key_defaults()
    for section in filter(preset.__contains__, schema.SECTIONS):
        preset[section] = nodes = dict(preset[section])
        for name in nodes:
            path = (*place, section, name)
            defaults[path] = dict(reserved)
            if isinstance(step := graph.nodes.get(name), StepNode):
                used = _written_out(step.graph, (*path, "use"), defaults)
                nodes[name] = nodes[name] | {"use": used}
            elif (params := graph.params.get(name)) is not None:
                defaults |= _nested_defaults(params, path)
                own_fields = type(params).model_fields
                defaults[path] |= {k: v for k, v in reserved.items() if k not in own_fields}
                # The graph's document omits parameters that are None. Where the default is not
                # None, write them out, or they would later be mistaken for the default.
                unset = [k for k, v in params if v is None and defaults[path].get(k) is not None]
                nodes[name] = nodes[name] | dict.fromkeys(unset)
    return preset


def _nested_defaults(params: BaseModel, path: _JsonPath) -> _Defaults:
    """Return the defaults of a component's parameters, and of any tables nested in them."""
    found = {path: _defaults_of(type(params))}
    for key, value in params:
        if isinstance(value, BaseModel):
            found |= _nested_defaults(value, (*path, key))
    return found


def _reserved_key_defaults() -> dict[str, Any]:
    """Return the default of each reserved key: a key of a node that the framework reads itself."""
    kinds = [kind for name, kind in vars(schema).items() if name.endswith("Keys")]
    return {key: default for kind in kinds for key, default in _defaults_of(kind).items()}


def _defaults_of(kind: type[BaseModel]) -> dict[str, Any]:
    return {
        key: to_jsonable_python(value, exclude_none=True, serialize_unknown=True)
        for key, value in kind.model_construct()
    }
