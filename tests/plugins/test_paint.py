import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid import Box
from unbraid.numerics import normalized
from unbraid_paint.em import Factors, step
from unbraid_plca import em

FRAMES, BINS, SIZES = 70, 9, (2, 3, 1)
RNG = np.random.default_rng(0)
DATA = normalized(RNG.random(FRAMES * BINS, np.float32)).reshape(FRAMES, BINS)
START = em.random_factors(DATA.shape, sum(SIZES), RNG)
PENALTIES = RNG.normal(0, 2, (len(SIZES), FRAMES, BINS)).astype(np.float32)

LOW, HIGH = beeps(4), beeps(4, hertz=2000)[:, ::-1] + beeps(4, hertz=700)
MARKS = [
    Box(source="low", start=0.5, end=1, low=400, high=480),
    Box(source="high", end=1, low=600),
]


def steps(penalties, count, known=0):
    times, spectra = START.marginals
    parts = (np.split(x, np.cumsum(SIZES)[:-1]) for x in (spectra, times * START.weights[:, None]))
    sources = [Factors(w, h.T, min(known, len(w))) for w, h in zip(*parts, strict=True)]
    for _ in range(count):
        yield (sources := step(DATA, np.exp(penalties[0] - penalties[1:]), sources))


def joined(sources):
    return np.vstack([s.dictionary for s in sources]), np.hstack([s.activations for s in sources])


def algorithm_3(iterations):
    """Run Bryan and Mysore's Algorithm 3 literally, with the paper's axes f, t and z."""
    x, p_z = DATA.T.astype(float), START.weights
    p_t, p_f = (marginal.T for marginal in START.marginals)
    tilde = np.exp(-np.repeat(PENALTIES, SIZES, axis=0).T.astype(float))
    for _ in range(iterations):
        q = p_z * p_f[:, None] * p_t[None] * tilde
        counts = x[..., None] * q / q.sum(axis=2, keepdims=True)  # Eq. 28.
        p_f = counts.sum(axis=1) / counts.sum(axis=(0, 1))
        p_t = counts.sum(axis=0) / counts.sum(axis=(0, 1))
        p_z = counts.sum(axis=(0, 1)) / counts.sum()
    return p_f.T, p_t * p_z


@pytest.mark.parametrize("block", [2**16, 1])
def test_algorithm_4_equals_algorithm_3(block, monkeypatch):
    monkeypatch.setattr("unbraid_paint.em._BLOCK_VALUES", block)
    *_, last = steps(PENALTIES, 12)
    for fast, slow in zip(joined(last), algorithm_3(12), strict=True):
        np.testing.assert_allclose(fast, slow, rtol=1e-3, atol=1e-8)


def test_with_no_paint_it_is_plca():
    *_, last = steps(0 * PENALTIES, 12)
    dictionary, activations = joined(last)
    plain = em.fit(DATA, START, iterations=12)
    np.testing.assert_allclose(dictionary, plain.marginals[1], rtol=1e-3)
    np.testing.assert_allclose(activations @ dictionary, plain.reconstruct(), rtol=1e-3)


@pytest.mark.parametrize("known", [0, 1])
def test_each_step_raises_the_penalized_likelihood(known):
    history = list(steps(PENALTIES, 15, known))
    parts = np.array([[s.activations @ s.dictionary for s in sources] for sources in history])
    assert (
        np.diff((DATA * np.log((parts * np.exp(-PENALTIES)).sum(axis=1))).sum((1, 2))) > 0
    ).all()
    assert np.array_equal(history[-1][0].dictionary[0], START.marginals[1][0]) == bool(known)


def paint(audio, marks, preset="paint", **options):
    return unbraid.separate(audio, sample_rate=RATE, preset=preset, labels=marks, **options)


def test_marks_on_the_first_second_separate_all_four():
    stems = paint(LOW + HIGH, MARKS)
    assert list(stems) == ["low", "high"]
    assert snr(LOW[:, RATE:], stems["low"][:, RATE:]) > 6
    np.testing.assert_allclose(
        paint(1e-6 * (LOW + HIGH), MARKS)["low"] * 1e6, stems["low"], atol=1e-4
    )


def test_one_source_leaves_a_rest_and_a_mark_can_deny_it():
    tone, other = beeps(4), beeps(4, hertz=2000)[:, ::-1]
    marks = [Box(source="tone", start=t + 0.5, end=t + 1, high=900) for t in range(4)]
    assert snr(other, paint(tone + other, marks)["rest"]) > 15
    denied = [Box(source="tone", present=False, low=1500, strength=5)]
    assert snr(paint(other, denied)["rest"], other) > 15


def test_three_sources_from_marks_and_an_example():
    tone, noise, other = beeps(4), hiss(4), beeps(4, hertz=2000)[:, ::-1]
    marks = [Box(source="a", end=2, low=400, high=480), Box(source="b", end=2, low=1950, high=2050)]
    stems = paint(tone + noise + other, marks, examples={"noise": hiss(seed=1)})
    assert min(snr(tone, stems["a"]), snr(other, stems["b"])) > 12
    with pytest.warns(unbraid.UnbraidWarning, match="'b' was not found"):
        assert list(paint(tone, [*marks, Box(source="rest", low=3000)])) == ["a", "b", "rest"]


@pytest.mark.parametrize("linked", [True, False])
def test_marks_late_in_a_long_recording_reach_its_start(linked, monkeypatch):
    tone, other, asked = beeps(12), beeps(12, hertz=2000)[:, ::-1], []
    penalties = unbraid.plugin.Painting.penalties
    monkeypatch.setattr(
        "unbraid.plugin.Painting.penalties", lambda *a: asked.append(a[2]) or penalties(*a)
    )
    marks = [Box(source="tone", start=10.5, end=11), Box(source="other", start=11, end=11.5)]
    settings = {"split.span_seconds": 2, "presence.span_seconds": 2, "split.link_channels": linked}
    stems = paint(np.vstack([tone + other] * 2), marks, settings=settings)
    assert snr(tone[:, : 3 * RATE], stems["tone"][1:, : 3 * RATE]) > 12
    assert max(asked) < 5 * 42  # Frames: 42 a second.
