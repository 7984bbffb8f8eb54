"""`unbraid presets` and `unbraid plugins`."""

import inspect
import json
from typing import Annotated, Any

import tomli_w
import typer

from unbraid._apps.cli import console, options
from unbraid._base.errors import UnbraidError, suggest, warn
from unbraid._graph.build import build_graph
from unbraid._graph.listing import ListedPreset, presets_by_group
from unbraid._graph.presets import find_preset
from unbraid._graph.registry import Registry
from unbraid._graph.weights import on_missing_weights

_BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}


def presets(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="PRESET",
            help="A preset to check and print: its name, a TOML file, or a chain. By default, all "
            "presets are listed.",
        ),
    ] = None,
    allow_vst3: options.AllowVst3 = False,
    as_json: options.Json = False,
) -> None:
    """List the presets by task, or check and print one."""
    registry = Registry()
    if name is not None:
        preset = find_preset(name, registry)
        with on_missing_weights("ignore"):
            graph = build_graph(preset, registry, allow_vst3=allow_vst3)
        about = {"name": graph.name, "description": graph.description, "seed": graph.seed}
        resolved = about | {"nodes": graph.settings, "outputs": graph.outputs}
        text = preset.text or tomli_w.dumps(preset.data)
        console.print_file(json.dumps(resolved, indent=2) if as_json else text.rstrip())
        return
    groups = presets_by_group(registry)
    if as_json:
        rows = [
            {"name": p.name, "origin": p.origin, "description": p.description, "group": title}
            for title, members in groups.items()
            for p in members
        ]
        print(json.dumps(sorted(rows, key=lambda row: row["name"]), indent=2))
        return
    console.grouped_list(
        {title: {p.name: _summary(p) for p in members} for title, members in groups.items()}
    )
    console.tell("Use one with -p NAME. `unbraid presets NAME` prints its settings.")


def _summary(preset: ListedPreset) -> str:
    """Return a preset's description, with the plugin that it comes from and what it hides."""
    sentences = [preset.description]
    if preset.origin not in ("unbraid", "user"):
        sentences.append(f"(From {preset.origin}.)")
    if preset.hides_shipped:
        sentences.append("(Replaces the shipped preset.)")
    return " ".join(filter(None, sentences))


def plugins(
    name: Annotated[
        str | None,
        typer.Argument(metavar="COMPONENT", help="Show only the components that have this name."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the installed components and their parameters."""
    registry = Registry()
    components: list[dict[str, Any]] = []
    for entry in registry.components:
        component = entry.item
        try:
            registry.component(component.role, component.name)
        except UnbraidError as clash:
            warn(str(clash))
        if name in (None, component.name):
            components.append(
                {
                    "role": component.role,
                    "name": component.name,
                    "plugin": entry.plugin,
                    "description": (inspect.getdoc(component) or "").partition("\n")[0],
                    "streams": getattr(component, "streams", None),
                    "parameters": component.params_class.model_json_schema()["properties"],
                }
            )
    if name is not None and not components:
        advice = suggest(name, (entry.item.name for entry in registry.components))
        raise UnbraidError(f"No component is called {name!r}; {advice}")
    if as_json:
        print(json.dumps({"components": components, "failures": registry.failures}, indent=2))
        return
    for about in components:
        console.say("{role} {name} ({plugin}): {description}".format(**about))
        if rows := parameter_rows(about["parameters"]):
            console.table(["parameter", "default", "values", "meaning"], rows)
        else:
            console.say("")


def parameter_rows(properties: dict[str, Any]) -> list[list[str]]:
    """Return [name, default, allowed values, description] for each property of a JSON Schema."""
    return [_row(*item) for item in properties.items()]


def _row(name: str, schema: dict[str, Any]) -> list[str]:
    # The schema of `X | None` has the type and the bounds of X in the first entry of "anyOf".
    schema = schema.get("anyOf", [{}])[0] | schema
    bounds = [f"{sign} {schema[key]:g}" for key, sign in _BOUNDS.items() if key in schema]
    values = ", ".join(map(str, schema.get("enum", bounds))) or schema.get("type", "")
    return [name, json.dumps(schema.get("default")), values, schema.get("description", "")]
