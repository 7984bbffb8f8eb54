import itertools

import numpy as np
import pytest

from unbraid.numerics import Adam, Perceptron

POINTS = 7


def random_weights(rng, sizes):
    shapes = [(b, columns) for a, b in itertools.pairwise(sizes) for columns in (a, 1)]
    return [rng.normal(size=shape) for shape in shapes]


@pytest.mark.parametrize("transposed", [False, True])
def test_the_outputs_are_as_defined_and_keep_the_inputs_layout(transposed):
    rng = np.random.default_rng(0)
    weights = [array.astype(np.float32) for array in random_weights(rng, (5, 4, 3, 2))]
    inputs = rng.standard_normal((3, 5, POINTS), np.float32)
    inputs = inputs.mT.copy().mT if transposed else inputs
    a, a_bias, b, b_bias, c, c_bias = weights
    expected = c @ np.maximum(b @ np.maximum(a @ inputs + a_bias, 0) + b_bias, 0) + c_bias
    outputs = Perceptron(weights)(inputs)
    np.testing.assert_allclose(outputs, expected, atol=1e-5)
    assert outputs.dtype == np.float32
    assert (outputs.mT if transposed else outputs).flags.c_contiguous


@pytest.mark.parametrize("sizes", [(3, 2), (5, 4, 3, 2)])
@pytest.mark.parametrize("bias_columns", [1, POINTS])
def test_the_gradient_equals_finite_differences(sizes, bias_columns):
    rng = np.random.default_rng(0)
    weights = random_weights(rng, sizes)
    weights[1] = rng.normal(size=(sizes[1], bias_columns))
    perceptron, inputs = Perceptron(weights), rng.normal(size=(sizes[0], POINTS))
    activations = perceptron.activations(inputs)
    gradient = perceptron.gradient(activations, np.cos(activations[-1]))
    for array, slopes in zip(weights, gradient, strict=True):
        assert slopes.shape == array.shape
        for index in np.ndindex(array.shape):
            array[index] += 1e-7
            rise = (np.sin(perceptron(inputs)) - np.sin(activations[-1])).sum()
            array[index] -= 1e-7
            assert rise / 1e-7 == pytest.approx(slopes[index], rel=1e-4, abs=1e-4)


def test_adam_equals_its_papers_algorithm_without_the_correction_of_the_mean():
    rng = np.random.default_rng(0)
    weight = rng.normal(size=5)
    expected, mean, square, adam = weight.copy(), 0, 0, Adam([weight], [0.1])
    for step, slope in enumerate(rng.normal(size=(40, 5)), 1):
        adam.step([slope], rate=0.01)
        mean, square = 0.9 * mean + 0.1 * slope, 0.995 * square + 0.005 * slope**2
        expected -= 0.01 * (mean / (np.sqrt(square / (1 - 0.995**step)) + 1e-8) + 0.1 * expected)
    np.testing.assert_allclose(weight, expected, rtol=1e-10)
