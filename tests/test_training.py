"""The scripts that train the networks of the noise filters, the weighing and repair."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import beeps, hiss, write_clip
from training import fitting, giveback, refine, repair, scenes, train, weighing
from training.mixtures import Folders
from training.points import Points
from unbraid_denoise.network import Network, load_network
from unbraid_repair.network import WEIGHTS
from unbraid_weighing.perceptron import load_perceptron


def assert_is_the_slope(gradient, loss, network, rng):
    for name, slope in gradient._asdict().items():
        step = rng.normal(0, 1e-7, slope.shape)
        up, down = (network._replace(**{name: getattr(network, name) + s}) for s in (step, -step))
        assert loss(up) - loss(down) == pytest.approx(2 * (slope * step).sum(), rel=1e-4)


def assert_is_like_the_shipped(name, load):
    with np.load(Path("out", f"{name}.npz")) as trained:
        for field, shipped in load(name)._asdict().items():
            assert (trained[field].shape, trained[field].dtype) == (shipped.shape, shipped.dtype)
            assert np.isfinite(trained[field]).all()


def test_the_gradient_is_the_slope_of_the_loss():
    rng = np.random.default_rng(0)
    points = Points(rng.normal(size=(5, 50)), rng.normal(size=(4, 50)), *rng.random((2, 50)))
    network = Network(*map(np.float64, fitting.starting_network(points, rng)))
    network = Network(*(array + rng.normal(0, 0.1, array.shape) for array in network))
    gradient = fitting.gradient(network, points)
    assert_is_the_slope(gradient, lambda moved: fitting.loss(moved, points), network, rng)


def test_it_trains_weights_of_the_shipped_shapes_from_any_folders(monkeypatch):
    write_clip("sounds/beeps.wav", beeps())
    write_clip("noises/deep/hiss.flac", hiss(channels=2))
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # The script sets it, and this sets it back.
    train.main(["--sounds", "sounds", "--noises", "noises", "-o", "out", "--scale", "0.0005"])
    for name in train.PRESETS:
        assert_is_like_the_shipped(name, load_network)


def test_it_refines_weights_of_the_shipped_shapes():
    write_clip("sounds/beeps.wav", beeps())
    write_clip("noises/hiss.wav", hiss())
    folders = "--sounds sounds --speech sounds --animals sounds --noises noises"
    refine.main(f"{folders} -o out --scale 0.001".split())
    for name in train.PRESETS:
        assert_is_like_the_shipped(f"{name}-changing", load_network)


@pytest.mark.parametrize("kind", refine.DRAWS)
def test_each_kind_of_mixture_can_be_drawn(kind):
    write_clip("clips/beeps.wav", beeps())
    recordings = scenes.Recordings(*4 * [Folders([Path("clips")])])
    mixture = refine.DRAWS[kind](np.random.default_rng(0), recordings)
    assert mixture.sound.shape == mixture.noise.shape
    assert all(np.isfinite(x).all() for x in (mixture.sound, mixture.noise, mixture.example))


def test_the_weighings_gradient_is_the_slope_of_its_loss():
    rng = np.random.default_rng(0)
    spectra = rng.normal(size=(4, 100)).view(complex)
    points = weighing.Points(rng.normal(size=(5, 50)), spectra[:3], spectra[3], rng.random((2, 50)))
    start = weighing.starting_perceptron(5, rng)
    perceptron = start._make(array + rng.normal(0, 0.1, array.shape) for array in start)

    def loss(moved):
        return weighing.losses(points, moved.layers(points.features)[2])[0].sum(axis=0).mean()

    assert_is_the_slope(weighing.gradient(perceptron, points), loss, perceptron, rng)


def test_it_trains_weighings_of_the_shipped_shapes_from_any_folders():
    write_clip("speech/beeps.wav", beeps())
    write_clip("noises/hiss.wav", hiss())
    folders = "--varied speech --plain speech --noises noises --music speech"
    weighing.main(f"{folders} -o out --scale 0.001".split())
    for name in weighing.PRESETS:
        assert_is_like_the_shipped(name, load_perceptron)


def test_giving_backs_gradient_is_the_slope_of_its_loss():
    rng = np.random.default_rng(0)
    shapes = [(5, 50), (3, 50), (3, 50), 50, (2, 50)]
    points = giveback.Points(*map(rng.random, shapes))
    start = giveback.starting_perceptron(5, rng)
    perceptron = start._make(array + rng.normal(0, 0.1, array.shape) for array in start)

    def loss(moved):
        return giveback.losses(points, moved.layers(points.features)[2][1])[0].sum(axis=0).mean()

    assert_is_the_slope(giveback.gradient(perceptron, points), loss, perceptron, rng)


def test_it_trains_giving_backs_weights_in_the_shipped_shapes():
    write_clip("speech/beeps.wav", beeps())
    write_clip("noises/hiss.wav", hiss())
    folders = "--speech speech --noises noises --music speech"
    giveback.main([*folders.split(), "-o", "out", "--scale", "0.001"])
    for name in ("offline-giveback", "online-giveback"):
        assert_is_like_the_shipped(name, load_perceptron)


def test_repairs_gradient_is_the_slope_of_its_loss():
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=shape) for shape in ((5, 4), 4, (4, 3), 3, (3, 1), 1)]
    features, targets, emphasis = rng.normal(size=(50, 5)), *rng.random((2, 50))
    for index, slope in enumerate(repair.gradient(weights, features, targets, emphasis)):
        step, losses = rng.normal(0, 1e-7, slope.shape), []
        for sign in (1, -1):
            moved = [w + sign * step if n == index else w for n, w in enumerate(weights)]
            losses.append(
                np.mean(emphasis * (repair.kept_shares(moved, features)[1] - targets) ** 2)
            )
        assert losses[0] - losses[1] == pytest.approx(2 * (slope * step).sum(), rel=1e-4)


def test_it_trains_repairs_weights_in_the_shipped_shapes():
    write_clip("sounds/beeps.wav", beeps())
    write_clip("events/hiss.flac", hiss())
    repair.main(["--sounds", "sounds", "--events", "events", "-o", "out.npz", "--scale", "0.001"])
    with np.load("out.npz") as trained, np.load(WEIGHTS) as shipped:
        assert [(a.shape, a.dtype) for a in trained.values()] == [
            (a.shape, a.dtype) for a in shipped.values()
        ]
        assert all(np.isfinite(array).all() for array in trained.values())
