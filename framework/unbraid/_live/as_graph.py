"""Describing one of pedalboard's own effects as a graph, which a bundle can store."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import soundfile

from unbraid._base.errors import UnbraidError
from unbraid._graph.build import build_graph
from unbraid._graph.effects import HUGE, settings_of
from unbraid._graph.graph import Graph
from unbraid._graph.presets import Preset
from unbraid._graph.registry import Registry
from unbraid._graph.schema import INPUT

if TYPE_CHECKING:
    from pedalboard import Convolution, Plugin


def as_graph(effect: "Plugin", scratch: Path) -> Graph:
    """Return a graph that sounds as the effect does. It may read files put in `scratch`."""
    writer = _PresetWriter(scratch)
    writer.document["outputs"] = {"output": writer.add(effect, INPUT)}
    return build_graph(Preset(type(effect).__name__, "", writer.document, Path()), Registry())


class _PresetWriter:
    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self.document: dict[str, Any] = {"effects": {}, "mixes": {}}

    def add(self, effect: "Plugin", signal: str) -> str:
        """Add the nodes that pass a signal through an effect, and name the resulting signal."""
        import pedalboard

        if isinstance(effect, pedalboard.ExternalPlugin):
            raise UnbraidError(
                "pedalboard does not tell which file a loaded plugin came from, so it cannot be "
                'exported; put it in a preset, with use = "VST3Plugin", and make an Effect of that.'
            )
        if isinstance(effect, pedalboard.Mix):
            branches = [self.add(branch, signal) for branch in effect]
            return self._node("mixes", {"gains_db": dict.fromkeys(branches, 0) or {signal: -HUGE}})
        if isinstance(effect, pedalboard.Chain):
            for part in effect:
                signal = self.add(part, signal)
            return self._node("mixes", {"gains_db": {signal: 0}})  # An empty chain needs a name.
        if isinstance(effect, pedalboard.Convolution):
            file = str(self._impulse_response(effect))
            table = {"use": "Convolution", "impulse_response_filename": file, "mix": effect.mix}
        else:
            table = settings_of(effect)
        return self._node("effects", table | {"input": signal})

    def _node(self, section: str, table: dict[str, Any]) -> str:
        number = len(self.document["effects"]) + len(self.document["mixes"])
        name = f"{table.get('use', 'mix')}-{number}"
        self.document[section][name] = table
        return name

    def _impulse_response(self, effect: "Convolution") -> Path:
        if effect.impulse_response_filename:
            return Path(effect.impulse_response_filename).absolute()
        rate = re.search(r"at ([\d.e+]+) Hz", repr(effect))  # pedalboard tells it nowhere else.
        if rate is None or effect.impulse_response is None:
            raise UnbraidError("A Convolution's samples cannot be read; load it from a file.")
        path = self._scratch / f"{id(effect)}.wav"
        soundfile.write(path, effect.impulse_response.T, round(float(rate[1])), "FLOAT")
        return path
