"""The checks for models. A check's docstring is shown when it fails."""

import io
from pathlib import Path

import numpy as np

from unbraid._base.types import Floats
from unbraid._graph.build import build_graph
from unbraid._graph.graph import Graph
from unbraid._graph.presets import Preset
from unbraid._sources.examples import ArrayClip, Clip
from unbraid._sources.learner import Learner
from unbraid._sources.model_file import model_bytes, read_model
from unbraid.plugin import Masker, Params, Separator, SourceModel, Task
from unbraid.testing._subject import FORMATS, RATE, Subject, mixture, notes, require


class _StandIn(Separator[Params]):
    """A dummy separator, needed because a model is only learned for a separator node."""

    name = "stand-in"

    def stems(self, sources: object) -> list[str]:
        return []

    def open(self, task: Task) -> Masker:
        raise NotImplementedError


def _graph(subject: Subject) -> Graph:
    subject.registry.register(_StandIn)
    data = {
        "analyzers": {"stft": {}},
        "models": {"model": {"use": subject.component.name, **subject.params}},
        "separators": {"stand-in": {"model": "model"}},
    }
    return build_graph(Preset(subject.name, "", data, Path()), subject.registry)


def _learner(subject: Subject) -> Learner:
    graph = _graph(subject)
    return Learner(graph, graph.separators[0])


def _learn(learner: Learner, *clips: tuple[Floats, int]) -> SourceModel:
    return learner.from_clips("the source", [Clip(ArrayClip(*clip)) for clip in clips])


def it_learns_from_any_example(subject: Subject) -> None:
    """Return finite numbers for all of `provides`, also from a few frames, at any rate or level."""
    learner = _learner(subject)
    _learn(learner, *((mixture(0.3, rate, channels), rate) for rate, channels in FORMATS[:2]))
    for audio in (mixture(0.12), notes(0.5), np.float32(1e-8) * mixture(0.5), 1e4 * mixture(0.5)):
        _learn(learner, (audio, RATE))
    _learn(learner, (mixture(0.3, 96_000), 96_000))


def it_learns_the_same_each_time(subject: Subject) -> None:
    """Draw only from `example.rng`, and keep nothing on the component or in a global."""
    learner = _learner(subject)
    first = _learn(learner, (mixture(1), RATE))
    _learn(learner, (notes(0.5), RATE))
    require(
        model_bytes(_learn(learner, (mixture(1), RATE))) == model_bytes(first),
        "two runs gave two models.",
    )


def it_can_be_saved_and_used_at_another_rate(subject: Subject) -> None:
    """Return arrays of numbers, with frequency as the last axis of any that has one."""
    learner = _learner(subject)
    model = _learn(learner, (mixture(1), RATE))
    loaded, bins = (
        read_model(io.BytesIO(model_bytes(model)), "the file"),
        len(model.grid.frequencies),
    )
    for name, array in loaded.arrays.items():
        require(np.array_equal(array, model.arrays[name]), f"{name!r} changed in the file.")
        require(bins not in array.shape[:-1], f"{name!r} is {array.shape}, with the bins not last.")
        if array.shape[-1:] == (bins,):
            loaded.on_grid(name, _graph(subject).separators[0].analyzer.open(11_025).grid)


CHECKS = [
    it_learns_from_any_example,
    it_learns_the_same_each_time,
    it_can_be_saved_and_used_at_another_rate,
]
