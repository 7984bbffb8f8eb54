"""Writing and reading the graphs, models and weights in a bundle's folder `Contents/Resources`."""

import itertools
import json
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from unbraid._base.errors import UnbraidError
from unbraid._base.weights import copy_weights, look_first_in
from unbraid._engine.controls import Controls
from unbraid._graph.build import build_graph
from unbraid._graph.effects import VST3, EffectFactory
from unbraid._graph.plan import Plan
from unbraid._graph.planning import make_plan
from unbraid._graph.presets import Preset
from unbraid._graph.registry import Registry
from unbraid._graph.streaming import check_streams
from unbraid._graph.weights import on_missing_weights
from unbraid._sources.learner import prepare
from unbraid._vst3.chain import Chain, Member, effects_of, join_models, models_of
from unbraid._vst3.models import pack_models, unpack_models
from unbraid._vst3.parameters import Parameter, list_parameters

FORMAT = 3
"""The bundle format's version. It covers the files, and the protocol of the bundle's bridge.

Format 1 has one graph in place of the chain. Its bridge sends only that graph's gains, and accepts
no messages about learning. Format 2 has no parameter of the kind "link".
"""

RESOURCES = Path("Contents/Resources")
_GRAPH, _MODELS, _WEIGHTS = "graph.json", "models.zip", "weights"


class Contents(NamedTuple):
    """The contents of a bundle, as its Python worker process reads them."""

    format: int
    chain: Chain
    parameters: Sequence[Parameter]
    """The parameters that the bundle's C library declares to the host, in its order."""


def write_contents(chain: Chain, parameters: Sequence[Parameter], bundle: Path) -> None:
    """Write the graphs, their models and weights, and any files that their effects load.

    Settings at their defaults are written too, so that later releases give the same sound. The
    weights are copied because a host may lack this environment, and the cache may be cleared.
    """
    folder = bundle / RESOURCES
    saved = {
        "format": FORMAT,
        "chain": [_saved_member(member, place, folder) for place, member in enumerate(chain)],
        "parameters": [parameter._asdict() for parameter in parameters],
    }
    (folder / _GRAPH).write_text(json.dumps(saved, indent=2), encoding="ascii")
    models = join_models([effect.prepared.models for effect in effects_of(chain)])
    (folder / _MODELS).write_bytes(pack_models(models))
    for weights in {file for member in chain for file in member.prepared.plan.graph.weight_files}:
        copy_weights(weights, folder / _WEIGHTS)


def _saved_member(member: Member, place: int, folder: Path) -> dict[str, object]:
    plan, numbers = member.prepared.plan, itertools.count()

    def copied(effect: EffectFactory, path: Path) -> Path:
        if effect.name == VST3:  # A third party's VST3 plugin is not copied.
            return path
        return Path(shutil.copyfile(path, folder / f"{place}-{next(numbers)}{path.suffix}").name)

    about = {"name": plan.graph.name, "given": plan.given, "is_effect": member.is_effect}
    return about | {"preset": plan.graph.with_files(copied)}


def read_contents(bundle: Path) -> Contents:
    """Rebuild what `write_contents` wrote, with the unbraid plugins that are installed here."""
    folder = bundle / RESOURCES
    try:
        saved = json.loads((folder / _GRAPH).read_bytes())
        if (format := saved["format"]) > FORMAT:
            raise UnbraidError(
                f"{bundle} is in bundle format {format}, and this unbraid reads up to {FORMAT}; "
                "upgrade unbraid."
            )
        if format == 1:
            saved = {"chain": [saved | {"is_effect": True}], "parameters": []}
        members = [(*_preset_of(each, folder), each["is_effect"]) for each in saved["chain"]]
        parameters = [Parameter(**each) for each in saved["parameters"]]
        packed = (folder / _MODELS).read_bytes()
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise UnbraidError(f"{bundle} is damaged ({error}); export it again.") from error
    models, chain = unpack_models(packed, str(folder / _MODELS)), list[Member]()
    look_first_in(folder / _WEIGHTS)
    for preset, given, is_effect in members:
        plan = _plan_of(preset, given)
        own = models_of(len(effects_of(chain)), models) if is_effect else {}
        chain.append(Member(prepare(plan, own), Controls(plan), is_effect))
    if format == 1:
        parameters = [each for each in list_parameters(chain) if each.kind in ("gain", "learn")]
    return Contents(format, chain, parameters)


def has_contents(bundle: Path) -> bool:
    """Tell whether a bundle holds any of the files that `write_contents` writes."""
    return any((bundle / RESOURCES / name).exists() for name in (_GRAPH, _MODELS))


def read_format(bundle: Path) -> int:
    """Return the format of a bundle that is known to be whole."""
    return int(json.loads((bundle / RESOURCES / _GRAPH).read_bytes())["format"])


def _preset_of(saved: Mapping[str, Any], folder: Path) -> tuple[Preset, list[str]]:
    return Preset(saved["name"], "", dict(saved["preset"]), folder), [*saved["given"]]


def _plan_of(preset: Preset, given: Sequence[str]) -> Plan:
    # Allowing VST3 plugins adds no risk: the host has already run this bundle's own code.
    with on_missing_weights("refuse"):
        graph = build_graph(preset, Registry(), allow_vst3=True)
    check_streams(graph, given)
    return make_plan(graph, given)
