"""The scripts that train the noise filters' networks and the weighing's."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import beeps, hiss, write_clip
from tests.training import fitting, train, weighing
from tests.training.points import Points
from unbraid_denoise.network import Network, load_network
from unbraid_weighing.perceptron import load_perceptron


def test_the_gradient_is_the_slope_of_the_loss():
    rng = np.random.default_rng(0)
    points = Points(rng.normal(size=(5, 50)), rng.normal(size=(4, 50)), *rng.random((2, 50)))
    network = Network(*map(np.float64, fitting.starting_network(points, rng)))
    network = Network(*(array + rng.normal(0, 0.1, array.shape) for array in network))
    for name, slope in fitting.gradient(network, points)._asdict().items():
        step = rng.normal(0, 1e-7, slope.shape)
        up, down = (network._replace(**{name: getattr(network, name) + s}) for s in (step, -step))
        rise = fitting.loss(up, points) - fitting.loss(down, points)
        assert rise == pytest.approx(2 * (slope * step).sum(), rel=1e-4)


def test_it_trains_weights_of_the_shipped_shapes_from_any_folders(monkeypatch):
    write_clip("sounds/beeps.wav", beeps())
    write_clip("noises/deep/hiss.flac", hiss(channels=2))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # The script sets it, and this sets it back.
    train.main(["--sounds", "sounds", "--noises", "noises", "-o", "out", "--scale", "0.0005"])
    for name in train.PRESETS:
        with np.load(Path("out", f"{name}.npz")) as trained:
            for field, shipped in load_network(name)._asdict().items():
                assert (trained[field].shape, trained[field].dtype) == (
                    shipped.shape,
                    shipped.dtype,
                )
                assert np.isfinite(trained[field]).all()


def test_the_weighings_gradient_is_the_slope_of_its_loss():
    rng = np.random.default_rng(0)
    spectra = rng.normal(size=(4, 100)).view(complex)
    points = weighing.Points(rng.normal(size=(5, 50)), spectra[:3], spectra[3], rng.random((2, 50)))
    start = weighing.starting_perceptron(5, rng)
    perceptron = start._make(array + rng.normal(0, 0.1, array.shape) for array in start)

    def loss(name, step):
        moved = perceptron._replace(**{name: getattr(perceptron, name) + step})
        return weighing.losses(points, moved.layers(points.features)[2])[0].sum(axis=0).mean()

    for name, slope in weighing.gradient(perceptron, points)._asdict().items():
        step = rng.normal(0, 1e-7, slope.shape)
        rise = loss(name, step) - loss(name, -step)
        assert rise == pytest.approx(2 * (slope * step).sum(), rel=1e-4)


def test_it_trains_weighings_of_the_shipped_shapes_from_any_folders():
    write_clip("speech/beeps.wav", beeps())
    write_clip("noises/hiss.wav", hiss())
    folders = "--varied speech --plain speech --noises noises --music speech"
    weighing.main(f"{folders} -o out --scale 0.001".split())
    for name in weighing.PRESETS:
        with np.load(f"out/{name}.npz") as trained:
            for field, shipped in load_perceptron(name)._asdict().items():
                assert trained[field].shape == shipped.shape
                assert np.isfinite(trained[field]).all()
