"""`unbraid.fetch`, which downloads pretrained weights ahead of their first use."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path

from unbraid._base.downloading import obtain
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.remedies import remedies, using_remedies
from unbraid._base.weights import Weights
from unbraid._graph.build import build_graph
from unbraid._graph.presets import Preset, PresetLike, find_preset, without_substitute
from unbraid._graph.registry import Registry
from unbraid._graph.weights import declared_weights, on_missing_weights


def fetch(name: PresetLike, *, settings: Mapping[str, object] | None = None) -> list[Path]:
    """Download the pretrained weights that a preset needs, unless they are on this computer.

    The preset then runs without the network. Otherwise they are downloaded at its first use.

    Args:
        name: A preset's name or path, or the name of the weights, as a message gives it.
        settings: Changes to the preset's parameters, for those that choose the weights, as in
            `{"demucs.network": "htdemucs_ft"}`.

    Returns:
        The path of each file of weights, or of its index. Most presets have none.

    Raises:
        UnbraidError: If a download fails.

    Examples:
        >>> unbraid.fetch("denoise-live")
        []
    """
    registry = Registry()
    files = [weights for weights in declared_weights(registry) if weights.name == name]
    if settings or not files:
        files = _weights_of(find_preset(name, registry), registry, settings or {})
    return [obtain(weights, retry_now=True).path for weights in files]


def _weights_of(
    preset: Preset, registry: Registry, settings: Mapping[str, object]
) -> list[Weights]:
    """List a preset's weights, and warn if it also needs a package that is missing."""
    advice = "give the name of its weights instead, which `unbraid doctor` lists"
    wording = dataclasses.replace(remedies(), allow_vst3=advice)
    with on_missing_weights("ignore"), using_remedies(wording):
        graph = build_graph(without_substitute(preset), registry, settings)
    try:
        graph.check_installed()
    except UnbraidError as error:
        warn(str(error))
    return graph.weight_files
