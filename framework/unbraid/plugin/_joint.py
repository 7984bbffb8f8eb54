"""Models that also learn from all of a separator's sources together."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Workers
from unbraid.plugin._component import P
from unbraid.plugin._model import Model, SourceModel


@dataclass(frozen=True, eq=False)
class Training:
    """The input of `JointModel.train`.

    Examples:
        >>> training = Training({"noise": unbraid.learn("room.wav")}, np.random.default_rng(0))
        >>> list(training.models)
        ['noise']
    """

    models: Mapping[str, SourceModel]
    """The model of each of the separator's sources, in order."""
    rng: np.random.Generator
    """The only source of randomness that a model may use, so that a seed repeats a result."""
    report: Callable[[float], None] = field(default=lambda _: None)
    """Takes the share of the work that is done, and raises if the user has cancelled.

    Call it often, and only from the thread that `train` was called on.
    """
    workers: Workers = field(default_factory=Workers)
    """Threads for parts of the work. A long job should call `Workers.check` often."""


class JointModel(Model[P]):
    """A model that learns each source alone, and then what tells the sources apart.

    Examples:
        >>> class Contrast(JointModel[Params]):
        ...     name, provides = "contrast", frozenset({"mean"})
        ...
        ...     def learn(self, example):
        ...         return {"mean": example.magnitude.mean(axis=0)}
        ...
        ...     def train(self, training):
        ...         means = [model.arrays["mean"] for model in training.models.values()]
        ...         return {"loudest": np.argmax(means, axis=0)}
        >>> Contrast.role
        'model'
    """

    @abstractmethod
    def train(self, training: Training) -> Mapping[str, NDArray[Any]]:
        """Return arrays to add to the first source's model, or none if there is nothing to learn.

        The framework calls it once every source has a model. It caches the result on disk, shares
        it among a batch's processes, and stores it in an exported plugin, whose first model then
        comes here with these arrays already.

        It is not called when a source is learned from a live stream, so a separator must check that
        the arrays are there, and that they are for the models that it was given.
        """
