import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import (
    QUICK,
    RATE,
    beeps,
    beta_divergence,
    hiss,
    recording,
    recordings,
    snr,
    write_clip,
)
from unbraid.numerics import leveled, random_spectra
from unbraid_keywords import sparsity
from unbraid_keywords.equalization import equalized
from unbraid_keywords.preselection import preselected
from unbraid_keywords.sparsity import BOUND, EPSILON, Penalty, fit, learn

SOURCES = np.repeat([0, 1], [4, 6])
GROUPS = {"block": np.arange(10) // 2, "component": np.arange(10)}


def problem(seed, free=0):
    rng = np.random.default_rng(seed)
    data = leveled(rng.random((12, 17), np.float32) ** 3, exponent=1, floor_db=60)
    return data, rng.random((12, 10 + free), np.float32) + 0.1, random_spectra(10 + free, 17, rng)


def penalty(groups, gamma, lambdas=(2, 3)):
    counts = np.array([len(set(GROUPS[groups][j == SOURCES])) for j in (0, 1)])
    relative_weights = np.ones(2) if gamma == "1/G" else gamma * counts
    floats = (np.float32(values) for values in (np.zeros(10), lambdas, relative_weights))
    return Penalty(SOURCES, GROUPS[groups], *floats)


def literal(v, w, h, psi, iterations):
    """Run the paper's Algorithm 4 as printed, except that V̂ is recomputed before W_b's update.

    Algorithms 1 to 3 are its special cases. Under the relative penalty, H is bounded.
    """
    (w, wb), (h, hb) = np.split(np.float64(w.T), [10], axis=1), np.split(np.float64(h.T), [10])
    v = v.T
    for _ in range(iterations):
        vhat = w @ h + wb @ hb
        p, q = np.zeros_like(h), np.zeros_like(h)
        for j in (0, 1):
            for g in set(psi.groups[j == SOURCES]):
                p[psi.groups == g] = psi.lambdas[j] / (EPSILON + h[psi.groups == g].sum())
                q[psi.groups == g] = (
                    psi.lambdas[j] * psi.relative_weights[j] / h[j == SOURCES].sum()
                )
        h = h * ((w.T @ (v * vhat**-2) + q) / (w.T @ vhat**-1 + p)) ** 0.5
        if psi.relative_weights.any():
            h = np.minimum(h, BOUND * v.sum(axis=0))
        hb = hb * ((wb.T @ (v * vhat**-2)) / (wb.T @ vhat**-1)) ** 0.5
        vhat = w @ h + wb @ hb
        wb = wb * (((v * vhat**-2) @ hb.T) / (vhat**-1 @ hb.T)) ** 0.5
        wb, hb = wb / wb.sum(axis=0), hb * wb.sum(axis=0)[:, None]
    return np.vstack([h, hb]).T, np.hstack([w, wb]).T


def cost(data, activations, spectra, psi, divergence):
    """Eq. 11, with the penalty of eq. 14."""
    total = beta_divergence(data, activations @ spectra, divergence).sum()
    norms = activations[:, :10].sum(axis=0, dtype=np.float64)
    for j in (0, 1):
        logs = [
            np.log(EPSILON + norms[psi.groups == g].sum()) for g in set(psi.groups[j == SOURCES])
        ]
        total += psi.lambdas[j] * (
            sum(logs) - psi.relative_weights[j] * np.log(norms[j == SOURCES].sum())
        )
    return total


@pytest.mark.parametrize("free", [0, 3])
@pytest.mark.parametrize("gamma", [0, 1, "1/G"])
@pytest.mark.parametrize("groups", GROUPS)
def test_the_four_algorithms_equal_their_transcription(groups, gamma, free):
    data, activations, spectra = problem(0, free)
    psi = penalty(groups, gamma)
    fast = fit(data, activations, spectra, psi, "is", iterations=10)
    for ours, theirs in zip(fast, literal(data, spectra, activations, psi, 10), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-3, atol=1e-7)


@given(
    st.integers(0, 99),
    st.sampled_from(list(GROUPS)),
    st.sampled_from([("is", 0), ("is", 1), ("is", "1/G"), ("kl", 0), ("kl", 1), ("frobenius", 0)]),
    st.sampled_from([0, 2]),
)
def test_the_cost_falls(seed, groups, method, free):
    data, *factors = problem(seed, free)
    psi, costs = penalty(groups, method[1]), []
    for _ in range(25):
        costs.append(cost(data, *factors, psi, method[0]))
        factors = fit(data, *factors, psi, method[0], iterations=1)
    fit(data, *problem(seed, free)[1:], psi, method[0], iterations=24, costs=(reported := []))
    np.testing.assert_allclose(reported, costs[1:], atol=1e-2)
    assert np.diff(costs).max() < 1e-3
    assert costs[-1] < costs[0] - 1


@pytest.mark.parametrize("divergence", ["is", "kl", "frobenius"])
def test_learning_lowers_the_divergence(divergence):
    data, _, spectra = problem(1)
    fits = (learn(data, spectra[:3], divergence, steps) for steps in range(1, 15))
    assert (np.diff([beta_divergence(data, h @ w, divergence).sum() for h, w in fits]) < 0).all()


@pytest.mark.parametrize("groups", GROUPS)
def test_relative_sparsity_keeps_a_source_that_plain_sparsity_loses(groups):
    data, activations, spectra = problem(2, free=3)

    def least_share(gamma):
        psi = penalty(groups, gamma, (10, 10))
        found, _ = fit(data, activations, spectra, psi, "is", iterations=200)
        return np.bincount(SOURCES, found[:, :10].sum(axis=0)).min() / found.sum()

    assert least_share(0) < 1e-6
    assert least_share(1) > 0.01


def test_the_relative_penalty_does_not_diverge(monkeypatch):
    data, activations, spectra = problem(3)
    psi = penalty("component", 1, (10, 10))  # λγ(G − 1) is 30 and 50, against 17 bins.

    def overshoot():
        found, _ = fit(data, activations, spectra, psi, "is", iterations=100)
        return (found / data.sum(axis=1, keepdims=True)).max()

    assert overshoot() == pytest.approx(3)
    monkeypatch.setattr(sparsity, "BOUND", np.inf)
    assert overshoot() > 1e6


def test_with_no_penalty_nothing_is_bounded():
    data, activations, spectra = problem(3)
    plain, relative = (
        fit(data, 1e4 * activations, spectra, penalty("block", gamma, (0, 0)), "is", iterations=1)
        for gamma in (0, 1)
    )
    np.testing.assert_array_equal(plain[0], relative[0])


@pytest.mark.parametrize("first_level", [1, 0.1])
def test_equalization_equals_its_transcription(first_level):
    data, activations, spectra = problem(4, free=2)
    activations[:, :4] *= first_level
    learned, expected = random_spectra(10, 17, np.random.default_rng(5)), []
    owns = [np.flatnonzero(j == SOURCES) for j in (0, 1)]
    stems = [data * (activations[:, own] @ spectra[own]) / (activations @ spectra) for own in owns]
    for own, stem in zip(owns, stems, strict=True):
        strength = 0.7 * min(1, stem.sum() / max(map(np.sum, stems)) / 0.6)
        gain = (stem.sum(axis=0) / (activations[:, own] @ learned[own]).sum(axis=0)) ** strength
        expected += [spectrum * gain / (spectrum @ gain) for spectrum in learned[own]]
    found = equalized(data, activations, spectra, learned, SOURCES, 0.7)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@given(st.integers(0, 99), st.sampled_from([(0.01, [1, 1]), (0.6, [1, 2]), (0.99, [2, 3])]))
def test_preselection_equals_its_transcription(seed, case):
    (data, _, spectra), (share, counts), clips = problem(seed), case, GROUPS["block"]

    def likeness(clip):
        return np.mean(
            [max(np.sqrt(w * v / v.sum()).sum() for v in data) for w in spectra[clips == clip]]
        )

    expected = [
        clip
        for source, count in enumerate(counts)
        for clip in sorted(set(clips[source == SOURCES]), key=likeness)[-count:]
    ]
    assert set(clips[preselected(data, spectra, SOURCES, clips, share)]) == set(expected)


def test_a_clip_that_is_not_preselected_explains_nothing():
    tones = [beeps(1, hertz=hertz) for hertz in (3000, 440)]
    for name, audio in zip(("far", "near"), tones, strict=True):
        write_clip(f"beeps/{name}.wav", audio)
    examples = {"beep": "beeps", "rain": hiss(1, seed=1)}
    options = {"examples": examples, "settings": QUICK, "sample_rate": RATE}
    stems = unbraid.separate(beeps() + hiss(), preset="keywords-preselect", **options)
    assert list(stems.clip_shares["beep"].items()) == [("near.wav", 1), ("far.wav", 0)]


def test_equalization_makes_up_for_a_clip_with_another_colour():
    examples = {"beep": beeps(1), "rain": np.diff(hiss(1, seed=1))}

    def quality(strength):
        options = {"examples": examples, "settings": {"split.equalization": strength}}
        stems = unbraid.separate(beeps() + hiss(), preset="keywords", sample_rate=RATE, **options)
        return snr(beeps(), stems["beep"])

    assert quality(0.9) > quality(0) + 3


def test_consensus_disarms_a_clip_of_the_other_source():
    tones = [beeps(1, hertz=hertz) for hertz in (420, 440, 460, 480)]
    examples = {"beep": [*tones, hiss(1, seed=9)], "rain": [hiss(1, seed=s) for s in range(1, 5)]}

    def quality(**settings):
        options = {"examples": examples, "settings": settings, "sample_rate": RATE}
        return snr(
            beeps(), unbraid.separate(beeps() + hiss(), preset="keywords", **options)["beep"]
        )

    assert quality() > quality(**{"split.consensus": 0}) + 3


@pytest.mark.parametrize("preset", ["keywords", "keywords-paper", "keywords-baseline"])
def test_each_preset_separates_clips_padded_with_silence(preset):
    padded = [np.pad(clip, ((0, 0), (0, RATE))) for clip in (beeps(1), hiss(1, seed=1))]
    examples = dict(zip(("beep", "rain"), padded, strict=True))
    stems = unbraid.separate(beeps() + hiss(), sample_rate=RATE, preset=preset, examples=examples)
    assert snr(beeps(), stems["beep"]) > snr(beeps(), beeps() + hiss()) + 5
    assert bool(stems.clip_shares) == (preset != "keywords-baseline")


def test_real_sounds_by_keyword():
    folder = recordings() / "library"
    dog, rain = (
        recording(f"events/{name}.ogg", 0, 4) for name in ("dog-bark/3-136288-A", "rain/3-132852-A")
    )
    options = {"keywords": ["barking dogs", "rain"], "library": folder, "sample_rate": 44_100}
    stems = unbraid.separate(dog + rain, preset="keywords", **options)
    assert snr(dog, stems["barking dogs"]) > 6
