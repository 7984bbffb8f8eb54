import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, beta_divergence, hiss, snr
from unbraid_nmf.updates import Cost, fit, unit

DIVERGENCES = st.sampled_from(["frobenius", "kl", "is"])


def problem(seed, lags):
    rng = np.random.default_rng(seed)
    data, weights, activations = (rng.random(shape) + 0.1 for shape in ((9, 7), (9, 7), (9, 3)))
    return data, weights, activations, unit(rng.random((3, lags, 7)) + 0.1)


def objective(cost, h, w):
    """Return the cost by Rapaport's eqs. 2.35, 2.38, 2.39, 2.42 and 2.44, as printed."""
    if cost.sparsity:
        w = w / np.sqrt((w**2).sum(axis=(1, 2), keepdims=True))
    shifts = [np.vstack([np.zeros((lag, 3)), h])[: len(h)] for lag in range(w.shape[1])]
    estimate = sum(shifted @ w[:, lag] for lag, shifted in enumerate(shifts))
    weights = 1 if cost.weights is None else cost.weights
    total = beta_divergence(weights * cost.data, weights * estimate, cost.divergence).sum()
    continuity = (np.diff(h / np.sqrt((h**2).mean(axis=0)), axis=0) ** 2).sum()
    return total + cost.sparsity * h.sum() + cost.continuity * continuity


def slopes(function, point):
    nudges = 1e-6 * np.eye(point.size).reshape(-1, *point.shape)
    return (
        np.reshape([function(point + n) - function(point - n) for n in nudges], point.shape) / 2e-6
    )


@given(DIVERGENCES, st.sampled_from([1, 3, 12]), st.booleans(), st.booleans(), st.booleans())
def test_the_gradients_match_finite_differences(divergence, lags, sparse, continuous, weighted):
    data, weights, h, w = problem(0, lags)
    cost = Cost(data, divergence, 0.3 * sparse, 0.2 * continuous, weights if weighted else None)
    for (falling, rising), expected in (
        (cost.activation_gradient(h, w), slopes(lambda x: objective(cost, x, w), h)),
        (cost.pattern_gradient(h, w), slopes(lambda x: objective(cost, h, x), w)),
    ):
        assert min(falling.min(), rising.min()) >= 0
        np.testing.assert_allclose(rising - falling, expected, atol=1e-5)


@given(
    st.integers(0, 99),
    DIVERGENCES,
    st.sampled_from([1, 3]),
    st.sampled_from([(0, 0), (0.1, 0), (0, 0.1)]),
)
def test_the_cost_falls(seed, divergence, lags, penalties):
    data, weights, h, w = problem(seed, lags)
    cost, history = Cost(data, divergence, *penalties, weights), []
    for _ in range(20):
        history.append(objective(cost, h, w))
        assert cost.value(h, w) == pytest.approx(history[-1])
        h, w = fit(cost, w, iterations=1, learn=True, start=h)
    assert np.diff(history).max() < 1e-6


def test_a_step_is_eq_2_32():
    p, _, g, b = problem(1, 1)
    h, w = fit(Cost(p, "kl"), b, iterations=1, learn=True, start=g)
    p, g, b = p.T, g.T, b[:, 0].T
    g = g * (b.T @ (p / (b @ g))) / (b.T @ np.ones_like(p))
    b = b * ((p / (b @ g)) @ g.T) / (np.ones_like(p) @ g.T)
    np.testing.assert_allclose(h @ w[:, 0], (b @ g).T)


@pytest.mark.parametrize(
    ("preset", "settings"),
    [
        ("nmf", {}),
        ("nmf", {"divergence": "is"}),
        ("nmf", {"divergence": "frobenius", "sparsity": 1, "exponent": 1}),
        ("nmf", {"loudness_weights": True}),
        ("nmf-convolutive", {}),
        ("nmf-convolutive", {"continuity": 10, "divergence": "is", "exponent": 2}),
    ],
)
def test_each_variant_separates(preset, settings):
    both = {f"{node}.{key}": settings[key] for node in ("dictionary", "split") for key in settings}
    options = {"examples": {"tone": beeps(), "hiss": hiss(seed=1)}, "settings": both}
    mixture = np.pad(beeps() + hiss(), ((0, 0), (0, RATE // 2)))
    stems = unbraid.separate(mixture, sample_rate=RATE, preset=preset, **options)
    assert snr(beeps(), stems["tone"][:, : 2 * RATE]) > 14


def test_patterns_tell_apart_sounds_with_the_same_spectra():
    t = np.arange(RATE // 4) / RATE
    glide = np.sin(2 * np.pi * (500 * t + 8000 * t**2)) * np.hanning(len(t))
    up, down = (np.tile(np.pad(sound, (0, RATE // 4)), 6) for sound in (glide, glide[::-1]))

    def quality(milliseconds):
        settings = {"stft.window_ms": 32, "dictionary.pattern_ms": milliseconds}
        options = {"examples": {"up": up, "down": down}, "settings": settings, "sample_rate": RATE}
        stems = unbraid.separate(up + np.roll(down, RATE // 4), preset="nmf-convolutive", **options)
        return snr(up, stems["up"][0])

    assert quality(200) > quality(0) + 6


@pytest.mark.parametrize("span_seconds", [1, 20])
def test_a_component_is_one_sound_throughout_and_the_darkest_is_first(span_seconds):
    low, high = beeps(6, hertz=300), beeps(6, hertz=3000)[:, ::-1]
    settings = {"split.components": 2, "split.span_seconds": span_seconds}
    stems = unbraid.separate(
        low + high, sample_rate=RATE, preset="nmf-components", settings=settings
    )
    assert list(stems) == ["component-1", "component-2"]
    assert snr(low, stems["component-1"]) > 25
