"""Running the separator under test inside a graph."""

import copy
import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from unbraid._audio.blocks import regroup
from unbraid._audio.pcm import Format
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats
from unbraid._engine.offline import OfflineContext
from unbraid._engine.pipeline import Pipeline
from unbraid._engine.prepared import PreparedPlan
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.presets import Preset, find_preset
from unbraid._run.job import Job
from unbraid._sources.learner import prepare
from unbraid.testing._subject import RATE, Subject, in_pieces, mixture, noise, notes, require


class Harness:
    """A graph that runs the separator under test, with its sources already learned.

    Attributes:
        node: The node whose stems the separator makes, as its separator or as its postfilter.
        channels: The fewest channels that it takes.
        streams: Whether the graph can run live.
    """

    def __init__(self, subject: Subject, example_gain: float = 1) -> None:
        if subject.preset:
            preset = find_preset(subject.preset, subject.registry)
        else:
            preset = _minimal_preset(subject)
        data, name = copy.deepcopy(preset.data), subject.component.name
        tables = data.get("separators", {}) | data.get("postfilters", {})
        nodes = {k: v for k, v in tables.items() if v.get("use", k) == name}
        require(nodes, f"the preset {preset.name!r} does not use it.")
        node, table = next(iter(nodes.items()))
        table |= subject.params
        while node in data.get("postfilters", {}):  # Its masks make the stems of its guide.
            node, table = table["guide"], tables[table["guide"]]
        # Test the separator's own stems, without the preset's later nodes.
        require(table.get("input", "input") == "input", "the preset must feed it the input.")
        data |= {"outputs": {}, "effects": {}, "mixes": {}, "blends": {}}
        data = {key: value for key, value in data.items() if key not in ("substitute", "keep")}
        graph = build_graph(Preset(preset.name, "", data, preset.folder), subject.registry)
        self._job = _job(graph, np.float32(example_gain))
        self._models = self._job.sources.learn_from_files()
        self.node = next(each for each in graph.separators if each.name == node)
        self.channels = graph.min_channels
        self.streams = all(each.streams for each in graph.separators)

    def prepared(self, channels: int) -> PreparedPlan:
        """Return a plan for that many channels, whose only outputs are this separator's stems."""
        plan = self._job.for_channels(channels).plan
        outputs = {signal: signal for signal in plan.signals[self.node.name]}
        return prepare(dataclasses.replace(plan, outputs=outputs), self._models)

    def mixture(self, seconds: float, rate: int = RATE, channels: int = 1) -> Floats:
        """Return a test sound with that many channels, or more if the separator needs more."""
        return mixture(seconds, rate, max(channels, self.channels))

    def blocks(self, audio: Floats, rate: int, pieces: Iterable[Floats]) -> Iterator[Floats]:
        """Yield the stems, (stems, channels, samples), as these pieces of the audio go in."""
        offline = OfflineContext(lambda: regroup([audio], 2**16), synthesizes_all=True)
        pipeline = Pipeline(self.prepared(len(audio)), Format(rate, len(audio)), offline=offline)
        for stems in pipeline.run(piece.copy() for piece in pieces):
            yield np.array(list(stems.values()))

    def stems(self, audio: Floats, rate: int = RATE, sizes: tuple[int, ...] = (2**16,)) -> Floats:
        """Separate audio in blocks of these sizes, and return (stems, channels, samples)."""
        return np.concatenate(list(self.blocks(audio, rate, in_pieces(audio, sizes))), axis=2)


shared_harness = functools.lru_cache(1)(Harness)
"""Returns one harness for all the checks of a subject, so that its sources are learned once."""


def _job(graph: Graph, gain: np.float32) -> Job:
    """Make a job with examples of the graph's named sources, or else of up to two others."""
    named = [name for node in graph.separators for name in node.sources or ()] or [*graph.fallbacks]
    sounds = [(gain * noise(1, seed=1), RATE), (gain * notes(1), RATE)]
    errors = []
    for sources in [named] if named else [["a", "b"], ["a"], []]:
        try:
            return Job(graph, dict(zip(sources, itertools.cycle(sounds), strict=False)))
        except UnbraidError as error:
            errors.append(error)
    raise errors[0]


def _minimal_preset(subject: Subject) -> Preset:
    data: dict[str, Any] = {"analyzers": {"stft": {}}}
    data["separators"] = {"split": {"use": subject.component.name}}
    if needs := subject.make().needs:
        models: Any = [o.item for o in subject.registry.components if o.item.role == "model"]
        fitting = [model.name for model in models if needs <= model.provides]
        require(fitting, f"no installed model provides {sorted(needs)}; install one.")
        data["models"] = {"model": {"use": fitting[0]}}
    return Preset(subject.name, "", data, Path())
