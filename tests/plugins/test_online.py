"""The fast methods against literal transcriptions of the papers."""

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, recording, snr
from unbraid.numerics import normalized
from unbraid_online import itakura_saito, plca
from unbraid_online.kernels import LEAST_SHARE
from unbraid_online.state import Settings, new_state
from unbraid_stft import StftAnalyzer, StftParams

BINS = 23


def spectra(count, seed):
    return normalized(np.random.default_rng(seed).random((count, BINS), np.float32) ** 3 + 0.01)


KNOWN = [spectra(3, 1), spectra(2, 2)]
FIRST_GUESS = spectra(5, 3)


def mixture(frames=30):
    """Return frames with the known sources throughout, and an unknown one in two of three."""
    rng = np.random.default_rng(4)
    unknown = rng.random((frames, 2)) @ spectra(2, 5) * (np.arange(frames) % 3 > 0)[:, None]
    return (7 * (rng.random((frames, 5)) @ np.vstack(KNOWN) + 3 * unknown)).astype(np.float32)


def d_kl(p, q):
    return np.sum(p * np.log(p / q))


def posterior(weights, dictionary):
    """Return the posterior of eq. 4, with the axes (z, f)."""
    joint = weights[:, None] * dictionary
    return joint / joint.sum(axis=0)


def decompose(v, dictionary, steps):
    weights = np.full(len(dictionary), 1 / len(dictionary))
    for _ in range(steps):
        phi = (v * posterior(weights, dictionary)).sum(axis=1)
        weights = phi / phi.sum()
    return weights


def algorithm_1(buffer, v, s1, s2, alpha, steps):
    weights = np.full(len(s1) + len(s2), 1 / (len(s1) + len(s2)))
    for _ in range(steps):
        both = np.vstack([s1, s2])
        shares = v * posterior(weights, both)
        past = sum(alpha / len(buffer) * old * posterior(p, both) for old, p in buffer)
        phi = (shares + past)[len(s1) :]  # Eq. 5.
        s2 = np.maximum(phi / phi.sum(axis=1, keepdims=True), LEAST_SHARE / BINS)
        weights = shares.sum(axis=1) / shares.sum()  # Eq. 6.
    return s2, weights


def algorithm_2(magnitude, s1, s2, theta, size, alpha, steps):
    buffer = []
    for frame in magnitude.astype(float):
        v = frame / frame.sum()
        holds_s2 = d_kl(v, decompose(v, s1, steps) @ s1) >= theta
        if holds_s2:
            s2, weights = algorithm_1(buffer, v, s1, s2, alpha, steps)
            buffer = [*buffer, (v, weights)][-size:]
        else:
            weights = decompose(v, np.vstack([s1, s2]), steps)
        yield holds_s2, weights[:, None] * np.vstack([s1, s2])


def start(dictionaries, buffer_frames=0):
    return new_state(dictionaries, np.zeros(5, np.float32), memory=1, buffer_frames=buffer_frames)


@pytest.mark.parametrize(("size", "alpha"), [(4, 12.0), (1, 1.0), (100, 0.0)])
def test_online_plca_is_algorithm_2_with_two_known_sources(size, alpha):
    slow = algorithm_2(mixture(), np.vstack(KNOWN), FIRST_GUESS, 0.02, size, alpha, 9)
    branches, joint = map(np.array, zip(*slow, strict=True))
    parts = np.add.reduceat(joint, [0, 3, 5], axis=1).transpose(1, 0, 2)
    state = start([*KNOWN, FIRST_GUESS], size)
    masks = plca.separate(mixture(), state, Settings(9, False, alpha, 0.02, 9))
    assert 10 < branches.sum() == state.buffer.added[0] < 30
    np.testing.assert_allclose(masks, parts / parts.sum(axis=0), atol=2e-4)  # Eq. 8.


def test_supervised_plca_decomposes_each_frame_alone():
    both = np.vstack(KNOWN)
    weights = np.array([decompose(v / v.sum(), both, 7) for v in mixture()])
    masks = plca.separate(mixture(), start(KNOWN), Settings(7, False))
    np.testing.assert_allclose(masks[0], weights[:, :3] @ KNOWN[0] / (weights @ both), atol=1e-5)


def test_each_step_lowers_equation_3():
    def cost(steps):
        state = start([*KNOWN, FIRST_GUESS], 8)
        plca.separate(mixture(7), state, Settings(5, False, 3.0))
        plca.separate(mixture()[7:8], state, Settings(steps, False, 3.0))
        buffer = state.buffer
        models = buffer.known_parts + buffer.activations @ state.dictionary[5:]
        *past, now = map(d_kl, buffer.frames, models)
        return now + 3 * np.mean(past)

    costs, state = [cost(steps) for steps in range(1, 12)], start([*KNOWN, FIRST_GUESS], 8)
    assert (np.diff(costs) < 0).all()
    plca.separate(mixture(7), state, Settings(5, False, 3.0))
    plca.separate(mixture()[7:8], state, Settings(11, False, 3.0), reported := [])
    np.testing.assert_allclose(reported, costs, rtol=1e-3)


def test_the_threshold_is_learned_from_the_frames_of_the_example():
    audio = hiss(1)
    arrays = unbraid.learn((audio, RATE), preset="online-plca").arrays
    frames = np.abs(StftAnalyzer(StftParams()).open(RATE).analyze(audio)[0, 3:])
    dictionary = arrays["spectra"].astype(float)
    fits = [d_kl(v, decompose(v, dictionary, 20) @ dictionary) for v in normalized(frames)]
    np.testing.assert_allclose(arrays["divergence"], [np.mean(fits), np.std(fits), 20], rtol=1e-3)


@pytest.mark.parametrize("rho", [1, 0.8])
def test_online_is_nmf_accumulates_its_statistics(rho):
    epsilon = itakura_saito.EPSILON
    w = np.vstack([*KNOWN, FIRST_GUESS]).T.astype(float)
    big_a, big_b = np.zeros((2, BINS, 10))
    fast = itakura_saito.Online([*KNOWN, FIRST_GUESS], 6, rho)
    for frame in mixture(12):
        v, h = frame.astype(float) ** 2 / np.mean(frame**2), np.full(10, BINS / 10)
        for _ in range(6):
            model = epsilon + w @ h
            h = h * np.sqrt(w.T @ ((epsilon + v) / model**2) / (w.T @ (1 / model)))
        np.testing.assert_allclose(fast.explain(frame)[2], w[:, 5:] @ h[5:], rtol=1e-4)
        model = epsilon + w @ h
        big_a = rho * big_a + np.outer((epsilon + v) / model**2, h) * w**2
        big_b = rho * big_b + np.outer(1 / model, h)
        for k in range(5, 10):
            w[:, k] = np.sqrt(big_a[:, k] / big_b[:, k])
            s = w[:, k].sum()
            w[:, k], big_a[:, k], big_b[:, k] = w[:, k] / s, big_a[:, k] / s, big_b[:, k] * s


def test_is_nmf_finds_the_spectra_that_made_the_data():
    truth = spectra(2, 6).astype(float)
    data = np.repeat(truth, 5, axis=0) * BINS
    found = itakura_saito.learn_dictionary(data, spectra(2, 7).astype(float), 500)
    assert max(np.abs(found - row).sum(axis=1).min() for row in truth) < 0.1


@pytest.mark.parametrize("name", ["rain", "waves"])
def test_online_is_nmf_takes_speech_out_of_real_noise(name):
    """With white spectra as its start, it gains under 1 dB on these."""
    speech, noise = recording("speech/bdl.flac", 0, 4), recording(f"noise/{name}.flac", 20, 4)
    options = {"examples": {"noise": recording(f"noise/{name}.flac", 14, 6)}, "sample_rate": RATE}
    stems = unbraid.separate(speech + noise, preset="online-is-nmf", **options)
    assert snr(speech, stems["rest"]) > 3


@pytest.mark.parametrize("preset", ["online-plca", "plca-live"])
def test_several_known_sources_are_told_apart(preset):
    low, high = beeps(4), beeps(4, hertz=2000)[:, ::-1]
    examples = {"low": (beeps(), RATE), "high": (beeps(hertz=2000), RATE)}
    stems = unbraid.separate(low + high, sample_rate=RATE, preset=preset, examples=examples)
    assert min(snr(low, stems["low"]), snr(high, stems["high"])) > 15


def test_a_model_with_no_threshold_serves():
    settings = {"stft.window_ms": 48}
    model = unbraid.learn((hiss(seed=1), RATE), preset="denoise", settings=settings)
    effect = unbraid.Effect("denoise-live", models={"noise": model})
    assert snr(beeps(), effect(beeps() + hiss(), RATE)) > snr(beeps(), beeps() + hiss()) + 6


def test_supervised_plca_needs_two_sources():
    with pytest.raises(unbraid.UnbraidError, match="2 sources"):
        unbraid.Effect("plca-live", examples={"a": (hiss(), RATE)})
