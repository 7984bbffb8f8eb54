"""The scripts that train the shipped networks."""

import functools
from pathlib import Path

import numpy as np
import pytest

import unbraid_debleed.masking
import unbraid_declick.declicker
import unbraid_declip.blending
import unbraid_denoise.network
import unbraid_dereverb.networks
import unbraid_presence.network
import unbraid_repair.network
import unbraid_weighing.perceptron
from tests.support import beeps, hiss, write_clip
from training import (
    debleed,
    declick,
    declip,
    denoise,
    denoise_changing,
    denoise_fitting,
    denoise_points,
    dereverb,
    giveback,
    presence,
    repair,
    scenes,
    trainer,
    weighing,
)
from training.mixtures import Folders
from unbraid.numerics import Perceptron
from unbraid_denoise.network import Network


@pytest.fixture
def clips():
    write_clip("sounds/beeps.wav", beeps())
    write_clip("noises/deep/hiss.flac", hiss(channels=2))


def assert_is_the_gradient(gradient, loss, array, rng):
    step = rng.normal(0, 1e-7, array.shape)
    assert gradient.shape == array.shape
    rise = loss(array + step) - loss(array - step)
    assert rise == pytest.approx(2 * (gradient * step).sum(), rel=1e-4)


def assert_are_like_the_shipped(names, folder):
    for name in names:
        with np.load(f"out/{name}.npz") as trained, np.load(folder / f"{name}.npz") as shipped:
            assert trained.files == shipped.files
            for key, array in trained.items():
                assert (array.shape, array.dtype) == (shipped[key].shape, shipped[key].dtype)
                assert np.isfinite(array).all()


def products(rng, count):
    rows = rng.normal(size=(count, 50))
    return rows * rows[:, None]


def weighing_points(rng):
    spectra = rng.normal(size=(4, 100)).view(complex)
    return weighing.Points(None, spectra[:3], spectra[3], rng.random((2, 50)))


@pytest.mark.parametrize(
    ("loss", "outputs", "draw"),
    [
        (weighing.loss, 4, weighing_points),
        (
            giveback.loss,
            2,
            lambda rng: giveback.Points(None, *map(rng.random, [(3, 50), (3, 50), 50, (2, 50)])),
        ),
        (repair.loss, 1, lambda rng: repair.Points(None, *rng.random((2, 50)))),
        (declick.loss, 1, lambda rng: declick.Points(None, *rng.random((2, 50)))),
        (declip.loss, 12, lambda rng: declip.Points(None, products(rng, 13), rng.random(50))),
        (dereverb.loss, 2, lambda rng: dereverb.Points(None, products(rng, 3), rng.random(50))),
        (dereverb.room_loss, 4, lambda rng: dereverb.RoomPoints(None, *rng.random((2, 4, 50)))),
    ],
    ids=["weighing", "giveback", "repair", "declick", "declip", "dereverb", "decay"],
)
def test_the_gradient_of_each_loss_equals_finite_differences(loss, outputs, draw):
    rng = np.random.default_rng(0)
    points, scores = draw(rng), rng.normal(size=(outputs, 50))
    assert_is_the_gradient(loss(points, scores)[1], lambda x: loss(points, x)[0], scores, rng)


def test_the_gradient_of_the_presence_loss_equals_finite_differences():
    rng = np.random.default_rng(0)
    points = presence.Points(None, rng.normal(size=(4, 10, 3, 7)), *rng.random((2, 10, 3, 7)))
    loss, outputs = functools.partial(presence.loss, points), rng.normal(0, 0.3, (50, 7))
    assert_is_the_gradient(loss(outputs)[1], lambda x: loss(x)[0], outputs, rng)


@pytest.mark.slow
@pytest.mark.usefixtures("clips")
def test_the_presence_script_writes_weights_like_the_shipped():
    Path("out").mkdir()
    folders = ["--speech", "sounds", "--music", "sounds", "--events", "noises"]
    presence.main([*folders, "-o", "out/presence.npz", "--scale", "0.001"])
    assert_are_like_the_shipped(["presence"], unbraid_presence.network.WEIGHTS.parent)


def test_the_noise_filters_gradient_passes_through_both_branches():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(5, 50)), rng.normal(size=(4, 50))
    points = denoise_points.Points(*features, *rng.random((2, 50)))
    start = denoise_fitting.random_network(points, rng)
    network = Network(*(array + rng.normal(0, 0.1, array.shape) for array in start))

    def loss(name, array):
        return denoise_fitting.backpropagate(network._replace(**{name: array}), points)[0]

    for name, gradient in denoise_fitting.backpropagate(network, points)[1]._asdict().items():
        assert_is_the_gradient(gradient, functools.partial(loss, name), getattr(network, name), rng)


@pytest.mark.parametrize("clips_gradient", [False, True])
def test_the_trainer_learns_the_examples_that_are_emphasized(clips_gradient, capsys):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((2, 200), np.float32)
    targets = np.float32(features[0] * features[1] > 0)
    right, wrong = (repair.Points(features, t, np.ones(200)) for t in (targets, 1 - targets))
    perceptron = Perceptron.random([2, 16, 1], rng)
    settings = trainer.Settings(
        steps=400,
        reweigh_at=[1],
        jitter=0.01,
        decay=0.01,
        clips_gradient=clips_gradient,
        batch_size=32,
        pace=10,
    )
    trainer.train(
        "xor",
        perceptron.weights,
        [wrong, right, wrong],
        settings,
        rng,
        gradient=functools.partial(trainer.backpropagate, perceptron, repair.loss),
        emphasis=lambda: np.array([0, 1, 0]),
    )
    assert repair.loss(right, perceptron(features))[0] < 0.05  # A constant gain has 0.25.
    assert capsys.readouterr().out.splitlines()[-1].startswith("xor, step 400 of 400: loss 0.0")


@pytest.mark.parametrize("kind", denoise_changing.DRAWS)
def test_each_kind_of_mixture_can_be_drawn(kind):
    write_clip("clips/beeps.wav", beeps())
    recordings = scenes.Recordings(*4 * [Folders([Path("clips")])])
    mixture = denoise_changing.DRAWS[kind](np.random.default_rng(0), recordings)
    assert mixture.sound.shape == mixture.noise.shape
    assert all(np.isfinite(x).all() for x in (mixture.sound, mixture.noise, mixture.example))


@pytest.mark.slow
def test_denoise_trains_weights_like_the_shipped(clips, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # The script sets it, and this sets it back.
    denoise.main(["--sounds", "sounds", "--noises", "noises", "-o", "out", "--scale", "0.0001"])
    assert_are_like_the_shipped(["offline", "online"], unbraid_denoise.network.WEIGHTS)


def test_denoise_changing_trains_weights_like_the_shipped(clips):
    folders = "--sounds sounds --speech sounds --animals sounds --noises noises"
    denoise_changing.main(f"{folders} -o out --scale 0.0005".split())
    names = ["offline-changing", "online-changing"]
    assert_are_like_the_shipped(names, unbraid_denoise.network.WEIGHTS)


@pytest.mark.slow
def test_weighing_trains_weights_like_the_shipped(clips, monkeypatch):
    monkeypatch.setattr(weighing, "MIXTURES", {"offline": (1, 0), "online": (0, 1)})
    folders = "--varied sounds --plain sounds --noises noises --music sounds"
    weighing.main(f"{folders} -o out --scale 0.001".split())
    assert_are_like_the_shipped(["offline", "online"], unbraid_weighing.perceptron.WEIGHTS)


@pytest.mark.slow
def test_giveback_trains_weights_like_the_shipped(clips, monkeypatch):
    monkeypatch.setattr(giveback, "MIXTURES", {"offline": (1, 0, 1), "online": (0, 1, 0)})
    folders = "--speech sounds --noises noises --music sounds"
    giveback.main(f"{folders} -o out --scale 0.001".split())
    names = ["offline-giveback", "online-giveback"]
    assert_are_like_the_shipped(names, unbraid_weighing.perceptron.WEIGHTS)


def test_repair_trains_weights_like_the_shipped(clips):
    Path("out").mkdir()
    folders = "--sounds sounds --events noises"
    repair.main(f"{folders} -o out/repair.npz --scale 0.0005".split())
    assert_are_like_the_shipped(["repair"], unbraid_repair.network.WEIGHTS.parent)


@pytest.mark.slow
def test_the_restorers_train_weights_like_the_shipped(clips):
    dereverb.main(["--speech", "sounds", "--music", "noises", "-o", "out", "--scale", "0.001"])
    assert_are_like_the_shipped(["decay", "offline", "online"], unbraid_dereverb.networks.WEIGHTS)
    debleed.main(
        ["--speech", "sounds", "--music", "noises", "-o", "out/debleed.npz", "--scale", "0.01"]
    )
    assert_are_like_the_shipped(["debleed"], unbraid_debleed.masking.WEIGHTS.parent)
    for script, name, module in (
        (declick, "declick", unbraid_declick.declicker),
        (declip, "declip", unbraid_declip.blending),
    ):
        script.main(f"--sounds sounds noises -o out/{name}.npz --scale 0.001".split())
        assert_are_like_the_shipped([name], module.WEIGHTS.parent)
