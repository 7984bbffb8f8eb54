import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid_nmf.complex_updates import Source, cost, spectra, step

EXAMPLES = {"tone": beeps(), "hiss": hiss(seed=1)}


def problem(seed):
    rng = np.random.default_rng(seed)
    mixture = rng.normal(size=(6, 7)) + 1j * rng.normal(size=(6, 7))
    phases = np.exp(2j * np.pi * rng.random((2, 6, 7)))
    return mixture, [
        Source(rng.random((size, 7)) + 0.1, rng.random((6, size)) + 0.1, own)
        for size, own in zip((2, 3), phases, strict=True)
    ]


def literal(x, b, g, phi, sparsity, steps):
    """Minimise eq. 2.46 with a phase for each component. The axes are the thesis's (f, t, k).

    Returns the cost after each step, and at the end each component's share of X.
    """

    def shares():
        sizes = b[:, None] * g.T
        beta = sizes / sizes.sum(axis=2, keepdims=True)
        return sizes * phi + beta * (x - (sizes * phi).sum(axis=2))[..., None], beta

    costs = []
    for _ in range(steps):
        target, beta = shares()
        phi = target / np.abs(target)
        for k, t in np.ndindex(g.shape):
            # The minimum of Σ_f |target − B G Φ|² / β + λ G.
            slope = (b[:, k] * np.abs(target[:, t, k]) / beta[:, t, k]).sum() - sparsity / 2
            g[k, t] = max(slope / (b[:, k] ** 2 / beta[:, t, k]).sum(), 1e-12)
        model = np.einsum("fk,kt,ftk->ft", b, g, phi)  # Eq. 2.45.
        costs.append((np.abs(x - model) ** 2).sum() + sparsity * np.abs(g).sum())
    return costs, shares()[0]


@pytest.mark.parametrize("sparsity", [0, 0.5, 8])
def test_the_updates_equal_their_transcription(sparsity):
    mixture, sources = problem(0)
    b, g = np.vstack([s.basis for s in sources]).T, np.hstack([s.gains for s in sources]).T
    phi = np.dstack([s.phases.T for s in sources for _ in s.basis])
    costs, shares = literal(mixture.T, b, g, phi, sparsity, 6)
    for expected in costs:
        sources = step(mixture, sources, sparsity)
        assert cost(mixture, sources, sparsity) == pytest.approx(expected)
    expected = np.add.reduceat(shares, [0, 2], axis=2).T
    np.testing.assert_allclose(spectra(mixture, sources), expected, atol=1e-9)


@given(st.integers(0, 999), st.sampled_from([0, 0.5, 8]))
def test_no_step_raises_the_cost(seed, sparsity):
    mixture, sources = problem(seed)
    costs = []
    for _ in range(20):
        costs.append(cost(mixture, sources, sparsity))
        sources = step(mixture, sources, sparsity)
    assert np.diff(costs).max() < 1e-9
    assert costs[-1] < costs[0]


def test_with_the_mixtures_phase_it_is_plain_nmf():
    mixture, sources = problem(1)
    sources = [source._replace(phases=mixture / np.abs(mixture)) for source in sources]
    b, g = np.vstack([s.basis for s in sources]), np.hstack([s.gains for s in sources])
    updated = step(mixture, sources, 0)
    expected = g * (np.abs(mixture) @ b.T) / (g @ b @ b.T)  # Eq. 2.31.
    np.testing.assert_allclose(np.hstack([s.gains for s in updated]), expected)
    np.testing.assert_allclose(updated[0].phases, sources[0].phases)


def separate(audio):
    return unbraid.separate(audio, sample_rate=RATE, preset="complex-nmf", examples=EXAMPLES)


def test_it_separates_and_the_channels_keep_their_image():
    pan, mono = np.float32([[1], [-0.5], [0]]), separate(beeps() + hiss())["tone"]
    assert snr(beeps(), mono) > 14
    np.testing.assert_allclose(separate(pan * (beeps() + hiss()))["tone"], pan * mono, atol=1e-5)
