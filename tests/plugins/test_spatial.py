"""The spatial separators: their mathematics against the papers' equations, and their presets."""

import functools
import itertools

import numpy as np
import pytest
import scipy.linalg
from scipy.signal import butter, fftconvolve, sosfilt

import unbraid
from tests.support import QUICK, hiss, snr
from unbraid._graph.build import load_graph
from unbraid.plugin import Frames
from unbraid_spatial import full_rank, ilrma, refining
from unbraid_spatial.long_frames import LongFrames
from unbraid_spatial.matrices import bins_first, conditioned, covariances, inverse, square_root
from unbraid_spatial.positions import Locator
from unbraid_spatial.sampling import sample_frames

RATE = 4000  # Low, to keep the tests quick.
BANDS = {"low": (120, 1200), "high": (400, 1900), "middle": (250, 1500)}


def complex_noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0]


def positive_definite(*shape, seed=0):
    factor = complex_noise(*shape, 2 * shape[-1], seed=seed)
    return conditioned(factor @ factor.mT.conj(), 0)


SPATIAL_REDUCE_DB = load_graph("spatial").settings["presence"]["reduce_db"]


def voice(name, seconds, seed=0):
    """Syllables of filtered noise, with pauses. The bands of different names overlap widely."""
    rng, samples = np.random.default_rng([seed, len(name)]), int(seconds * RATE)
    sound = sosfilt(butter(2, BANDS[name], "band", fs=RATE, output="sos"), rng.normal(size=samples))
    levels = np.repeat(rng.random(int(seconds * 4) + 1) ** 3, RATE // 4)[:samples]
    return 0.2 * sound * fftconvolve(levels, np.hanning(100) / 50, "same")


def pan(sound, degrees):
    angle = np.radians(45 + np.atleast_1d(degrees) / 2)
    return np.array([np.cos(angle), np.sin(angle)]) * sound


def in_room(sound, lag, channels=2):
    """Delay each channel `lag` samples more than the one before, and add 0.1 s of echo."""
    taps, rng = np.arange(400), np.random.default_rng(10 + lag)
    echo = rng.normal(size=(channels, 400)) * 0.05 * 0.98**taps * (taps > 30)
    direct = taps == 16 + lag * np.arange(channels)[:, None]
    return fftconvolve(sound[None], direct + echo, axes=1)[:, : len(sound)]


def panned(seconds=8, **degrees):
    degrees = degrees or {"low": -50, "high": 30}
    return {name: pan(voice(name, seconds), angle) for name, angle in degrees.items()}


@functools.cache
def model(name):
    settings = {"dictionary.components": 4}
    return unbraid.learn((voice(name, 6, seed=1), RATE), preset="plca", settings=settings)


def guided(mixture, names=("low", "high"), preset="spatial", rate=RATE, **settings):
    models = {name: model(name) for name in names}
    settings = QUICK | {f"spatial.{key}": value for key, value in settings.items()}
    settings = {key: value for key, value in settings.items() if "dictionary" not in key}
    settings["presence.reduce_db"] = SPATIAL_REDUCE_DB  # So that `plca` is `spatial`'s first step.
    return unbraid.separate(
        mixture, sample_rate=rate, preset=preset, models=models, settings=settings
    )


def blind(mixture, **settings):
    settings = {f"split.{key}": value for key, value in settings.items()}
    return unbraid.separate(mixture, sample_rate=RATE, preset="spatial-blind", settings=settings)


def worst(images, stems):
    return min(map(snr, images.values(), stems.values()))


def gain_over_plca(images):
    mixture = sum(images.values())
    spatial, plca = (worst(images, guided(mixture, images, p)) for p in ("spatial", "plca"))
    return spatial - plca


@pytest.mark.parametrize("channels", [2, 3])
def test_inverses_and_roots_are_scipys(channels):
    matrices = positive_definite(4, channels)
    np.testing.assert_allclose(inverse(matrices), [scipy.linalg.inv(m) for m in matrices])
    np.testing.assert_allclose(square_root(matrices), [scipy.linalg.sqrtm(m) for m in matrices])


@pytest.mark.parametrize("channels", [2, 3])
def test_a_sweep_of_ilrma_is_the_papers_iterative_projection(channels):
    x = complex_noise(3, channels, 40).astype(np.complex64)
    variances = np.random.default_rng(1).uniform(0.1, 1, x.shape).astype(np.float32)
    start = complex_noise(3, channels, channels, seed=2)
    demixer = ilrma.projected(
        ilrma.Demixer(start, np.linalg.inv(start).mT),
        inverse(covariances(x, 1 / variances)),
        covariances(x, np.ones_like(variances))[:, 0],
    )
    for f, w in enumerate(start.copy()):
        for n, unit in enumerate(np.eye(channels)):
            v = sum(np.outer(x[f, :, t], x[f, :, t].conj()) / variances[f, n, t] for t in range(40))
            row = np.linalg.inv(w @ v) @ unit
            w[n] = row.conj() / np.sqrt(row.conj() @ v @ row)
        images = [np.outer(np.linalg.inv(w)[:, n], w[n] @ x[f]) for n in range(channels)]
        np.testing.assert_allclose(demixer.images(x)[f], images, atol=1e-3)


@pytest.mark.parametrize(("sources", "channels"), [(3, 2), (2, 4)])
def test_the_images_are_those_of_the_multichannel_wiener_filter(sources, channels):
    x = complex_noise(3, channels, 5).astype(np.complex64)
    r = positive_definite(3, sources, channels)
    v = np.random.default_rng(1).uniform(0.1, 1, (3, sources, 5)).astype(np.float32)
    images = full_rank.images(x, r, v)
    for f, n, t in itertools.product(range(3), range(sources), range(5)):
        total = sum(v[f, k, t] * r[f, k] for k in range(sources))
        expected = v[f, n, t] * r[f, n] @ np.linalg.inv(total) @ x[f, :, t]
        np.testing.assert_allclose(images[f, n, :, t], expected, atol=1e-4)


def test_the_full_rank_step_finds_the_covariances_that_made_the_data():
    true = positive_definite(2, 3, 2)
    v = np.random.default_rng(1).dirichlet([0.1] * 3, (2, 4000)).mT.astype(np.float32)
    parts = square_root(true) @ complex_noise(2, 3, 2, 4000, seed=2) * np.sqrt(v[:, :, None])
    start = conditioned(np.broadcast_to(np.eye(2, dtype=complex), true.shape), 0)
    found, _ = full_rank.fit(parts.sum(axis=1).astype(np.complex64), start, v, lambda _: v, 15)
    np.testing.assert_allclose(found, true, atol=0.04)


def test_long_frames_give_back_their_input():
    frames, audio = LongFrames(0.1, 44_100), np.float32(pan(voice("low", 3), 20))
    back = frames.synthesize(frames.analyze(audio), audio.shape[1])
    np.testing.assert_allclose(back, audio, atol=1e-6)


def test_positions_have_the_gains_and_delays_of_the_sources():
    frames = LongFrames(0.128, RATE)
    audio = in_room(voice("low", 8), 3) * [[1], [0.5]] + in_room(voice("high", 8), -2) * [[1], [-1]]
    mixture, _ = bins_first(frames.analyze(np.float32(audio)))
    found = Locator(mixture, frames.grid.frequencies).find(2).in_channel_order()
    np.testing.assert_allclose(np.diff(found.delays)[:, 0] * RATE, [3, -2], atol=0.2)
    np.testing.assert_allclose(found.gains[:, 1] / found.gains[:, 0], [0.5, -1], atol=0.1)


def test_the_sample_skips_silence_and_favours_a_rare_source():
    spectra = complex_noise(1, 3000, 4) * np.array([1, 0.2])[:, None, None]
    spectra[:, :1000], spectra[:, 2500:2510] = 0, spectra[::-1, 2500:2510]
    frames = Frames(spectra.astype(np.complex64), 0, None)
    levels = np.abs(sample_frames([frames], 100, np.random.default_rng(0))).sum(axis=2)
    assert levels.shape == (100, 2)
    assert levels.all()
    assert (levels[:, 1] > levels[:, 0]).sum() >= 4  # Its plain share is half a frame.


def test_panned_sources_come_apart_under_their_own_names():
    for images in (panned(), panned(low=60, high=10)):
        stems = guided(sum(images.values()))
        assert list(stems) == ["low", "high"]
        assert worst(images, stems) > 25


def test_one_example_gives_that_source_and_the_rest():
    images = panned()
    stems = guided(sum(images.values()), ["low"])
    assert list(stems) == ["low", "rest"]
    assert worst(images, stems) > 25


@pytest.mark.slow_except(channels=[2])
@pytest.mark.parametrize("channels", [2, 3, 8])
def test_sources_in_a_room_come_apart_better_than_by_plca(channels):
    lags = {"low": 2, "high": -1}
    images = {name: in_room(voice(name, 8), lag, channels) for name, lag in lags.items()}
    assert gain_over_plca(images) > 4


def test_there_can_be_more_sources_than_channels():
    images = panned(low=-70, middle=0, high=70)
    assert gain_over_plca(images) > 1.5
    stems = blind(sum(images.values()), stems=3)
    assert list(stems) == ["left", "middle", "right"]
    assert worst(images, stems) > 3  # The mixture itself is at -3 dB.


@pytest.mark.parametrize("gains", [[1], [1, 1], [1, -0.3], [0, 1], [1, 1, 0.5]])
def test_mono_in_any_guise_gives_the_stems_of_plca_and_is_refused_blind(gains):
    audio = np.c_[gains] * (voice("low", 3) + voice("high", 3))
    audio += np.random.default_rng(0).triangular(-1, 0, 1, audio.shape) / 2**15
    for ours, theirs in zip(
        *(guided(audio, preset=p).values() for p in ("spatial", "plca")), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)
    with pytest.raises(unbraid.UnbraidError, match="'plca'" if len(gains) > 1 else "is mono"):
        blind(audio)


def test_coding_noise_is_taken_for_mono_but_a_faint_source_is_not():
    loud, faint = voice("low", 6), 0.02 * voice("high", 6)
    coding_noise = 0.02 * np.abs(loud) * np.random.default_rng(0).normal(size=(2, len(loud)))
    with pytest.raises(unbraid.UnbraidError, match="the same sound"):
        blind(pan(loud, -30) + coding_noise)
    assert snr(pan(faint, 60), blind(pan(loud, -60) + pan(faint, 60))["right"]) > 15


def test_sources_that_move_or_share_a_place_are_not_harmed():
    swing = 80 * np.cos(np.linspace(0, 2 * np.pi, 8 * RATE))
    assert gain_over_plca(panned(low=swing, high=-swing)) > -0.1
    assert gain_over_plca({name: in_room(voice(name, 8), 1) for name in ("low", "high")}) > -0.3


def test_a_wide_source_around_a_narrow_one_is_not_cut_down_to_its_sides():
    sides = 0.4 * np.array([[1], [-1]]) * voice("high", 8, seed=3)
    images = panned(low=0, high=10)
    assert gain_over_plca(images | {"high": images["high"] + sides}) > 0


def test_blind_warns_of_sources_that_move_or_outnumber_its_stems():
    swing = 80 * np.cos(np.linspace(0, 2 * np.pi, 8 * RATE))
    for images in (panned(low=swing, high=-swing), panned(low=-70, middle=0, high=70)):
        with pytest.warns(unbraid.UnbraidWarning, match="other places than the 2.*'spatial'"):
            blind(sum(images.values()))


def test_slight_motion_lowers_the_weight_of_the_spatial_estimate(monkeypatch):
    mixture = sum(panned().values())
    still, plca = guided(mixture)["low"], guided(mixture, preset="plca")["low"]
    monkeypatch.setattr(Locator, "motion", lambda *_: np.mean(refining._MOTION))
    assert snr((still + plca) / 2, guided(mixture)["low"]) > 40


def test_an_estimate_takes_its_weight_of_what_a_better_one_leaves():
    top, bottom = (refining.Estimate(np.full(1, x, np.complex64), 0.5) for x in (8, 4))
    both = refining._layered(top, bottom)
    assert both.weight == 0.75
    assert both.weight * both.images == pytest.approx(0.5 * 8 + 0.25 * 4)


def test_a_source_that_goes_on_alone_is_known_by_its_place():
    images = panned(20)
    images["high"][:, 8 * RATE :] = 0
    alone = np.s_[:, 14 * RATE :]
    stems = (guided(sum(images.values()), preset=p)["low"] for p in ("spatial", "plca"))
    spatial, plca = (snr(images["low"][alone], stem[alone]) for stem in stems)
    assert spatial > plca + 10


def test_the_band_above_the_models_is_separated_too():
    images = panned(16)  # At twice the rate, half of each band is above the models'.
    assert worst(images, guided(sum(images.values()), rate=2 * RATE)) > 20


@pytest.mark.parametrize("gain", [1e-12, 1e4])
def test_a_louder_stereo_input_gives_the_same_stems_louder(gain):
    mixture = sum(panned(4).values())
    for separate in (guided, blind):
        for plain, scaled in zip(
            separate(mixture).values(), separate(gain * mixture).values(), strict=True
        ):
            np.testing.assert_allclose(scaled / gain, plain, atol=1e-4)


def test_blind_stems_run_from_left_to_right():
    images = panned()
    assert list(stems := blind(sum(images.values()))) == ["left", "right"]
    assert worst(images, stems) > 25
    images = {"high": in_room(voice("high", 8), 2), "low": in_room(voice("low", 8), -1)}
    assert worst(images, blind(sum(images.values()))) > 12


@pytest.mark.parametrize(
    ("channels", "rate", "advice"),
    [
        (16, 16_000, "up to 8, or use fewer"),
        (16, 48_000, "up to 3, or"),
        (64, 16_000, "memory; use"),
    ],
)
def test_blind_refuses_too_many_places_before_it_looks_for_them(
    monkeypatch, channels, rate, advice
):
    monkeypatch.delattr("unbraid_spatial.blind.sample_frames")
    with pytest.raises(unbraid.UnbraidError, match=f"{channels} places in {channels} .*{advice}"):
        unbraid.separate(hiss(channels=channels), sample_rate=rate, preset="spatial-blind")


@pytest.mark.slow
def test_blind_finds_a_few_sources_in_many_channels():
    images = [in_room(voice(name, 8), lag, 16) for name, lag in (("low", 0), ("high", 1))]
    options = {"preset": "spatial-blind", "settings": {"split.stems": 2}}
    stems = unbraid.separate(np.float32(sum(images)), sample_rate=RATE, **options)
    assert all(max(snr(image, stem) for stem in stems.values()) > 6 for image in images)


def test_blind_gives_a_stem_for_each_channel_unless_told_otherwise():
    images = {name: in_room(voice(name, 8), lag, 3) for name, lag in [("low", 2), ("high", -1)]}
    mixture = sum(images.values())
    assert list(blind(mixture)) == ["place-1", "place-2", "place-3"]
    assert worst(images, blind(mixture, stems=2)) > 10


@pytest.mark.parametrize("audio", [np.zeros((2, RATE)), np.ones((2, 1)), np.ones((2, RATE // 5))])
def test_blind_passes_silence_and_less_than_a_window_through(audio):
    left, right = blind(audio).values()
    np.testing.assert_allclose(left, audio, atol=1e-6)
    np.testing.assert_allclose(right, 0, atol=1e-6)


def test_stems_keep_their_places_across_long_rests():
    turns = np.array([(1, 1), (1, 0), (0, 0), (0, 1), (1, 1), (0, 1), (1, 0)]).T
    images = np.array(list(panned(7 * 12).values())) * np.repeat(turns, 12 * RATE, axis=1)[:, None]
    mixture = images.sum(axis=0)
    for stems in (guided(mixture, span_seconds=5, iterations=4), blind(mixture, sample_seconds=10)):
        errors = np.array(list(stems.values())) - images
        by_turn = np.square(errors).reshape(4, 7, -1).mean(axis=(0, 2))
        assert by_turn.max() < 0.05 * np.square(images).mean()  # A swap would give 2 or more.
