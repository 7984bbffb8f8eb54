"""A multilayer perceptron: its forward pass and its backpropagation."""

import itertools
from collections.abc import Sequence
from typing import Self

import numpy as np

from unbraid._base.types import Floats, StrPath

_ZERO, _INFINITY = np.float32(0), np.float32(np.inf)


class Perceptron:
    """A multilayer perceptron with ReLU hidden layers and a linear output layer.

    Each column of its input is one point, such as a band or a frame. Apply any output function,
    such as a sigmoid or a softmax, to the result.

    Args:
        weights: Each layer's matrix, (outputs, inputs), followed by its bias, (outputs, 1). A bias
            may instead differ from point to point, (..., outputs, points), so that another network
            can set it. The arrays are not copied, so an optimizer can update them in place.

    Attributes:
        weights: Those arrays, as a tuple.

    Examples:
        >>> hidden = np.float32([[1], [-1]]), np.zeros((2, 1), np.float32)
        >>> output = np.float32([[1, 1]]), np.zeros((1, 1), np.float32)
        >>> absolute = Perceptron([*hidden, *output])
        >>> absolute(np.float32([[-2, 3]])).tolist()
        [[2.0, 3.0]]
    """

    def __init__(self, weights: Sequence[Floats]) -> None:
        self.weights = tuple(weights)
        self._layers = list(zip(self.weights[::2], self.weights[1::2], strict=True))

    @classmethod
    def random(cls, sizes: Sequence[int], rng: np.random.Generator) -> Self:
        """Draw initial weights for layers of these sizes, from the inputs to the outputs."""
        weights = []
        for inputs, outputs in itertools.pairwise(sizes):
            weights += [rng.normal(0, inputs**-0.5, (outputs, inputs)), np.zeros((outputs, 1))]
        return cls([array.astype(np.float32) for array in weights])

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the file that `np.savez(path, *perceptron.weights)` wrote, in single precision."""
        with np.load(path) as arrays:
            return cls([arrays[key].astype(np.float32, copy=False) for key in arrays.files])

    def __call__(self, inputs: Floats) -> Floats:
        """Take (..., inputs, points), and return (..., outputs, points)."""
        return self.activations(inputs)[-1]

    def activations(self, inputs: Floats) -> list[Floats]:
        """Return the inputs, each hidden layer and the outputs, all (..., units, points)."""
        # For inputs that are the transpose of (..., points, inputs), every layer keeps that layout.
        is_transposed = inputs.strides[-2] < inputs.strides[-1]
        values = [inputs]
        for matrix, bias in self._layers:
            units = (values[-1].mT @ matrix.T).mT if is_transposed else matrix @ values[-1]
            units += bias
            if len(values) < len(self._layers):
                units.clip(_ZERO, _INFINITY, out=units)  # `maximum` is slower with a scalar.
            values.append(units)
        return values

    def gradient(self, activations: Sequence[Floats], at_outputs: Floats) -> list[Floats]:
        """Backpropagate a loss, and return its gradient for each array of `weights`.

        Args:
            activations: The result of `activations` for inputs of shape (inputs, points).
            at_outputs: The loss's gradient with respect to the outputs, (outputs, points).

        Examples:
            >>> line = Perceptron([np.float32([[2]]), np.float32([[0]])])
            >>> activations = line.activations(np.float32([[1, 3]]))
            >>> errors = activations[-1] - np.float32([[1, 5]])  # The gradient of ½ Σ error².
            >>> [array.tolist() for array in line.gradient(activations, errors)]
            [[[4.0]], [[2.0]]]
        """
        gradient: list[Floats] = []
        at_units = at_outputs
        for layer, (matrix, bias) in reversed(list(enumerate(self._layers))):
            at_bias = at_units.sum(axis=1, keepdims=True) if bias.shape[1] == 1 else at_units
            gradient[:0] = at_units @ activations[layer].T, at_bias
            if layer:
                at_units = matrix.T @ at_units
                at_units *= np.ascontiguousarray(activations[layer] > 0)  # Mixed layouts are slow.
        return gradient
