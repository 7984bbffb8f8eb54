import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid_isa.subspaces import clustered, independent_spectra, mean_spectra, principal_spectra


def spectrogram(frames, bins, seed=0):
    """Return a spectrogram of four sparse, independent spectra, and those."""
    rng = np.random.default_rng(seed)
    spectra = rng.exponential(size=(4, bins)) * (rng.random((4, bins)) < 0.2)
    return rng.random((frames, 4)) @ spectra, spectra


@pytest.mark.parametrize("shape", [(30, 80), (90, 80)])
def test_the_basis_is_that_of_the_svd(shape):
    magnitude, _ = spectrogram(*shape)
    _, values, vectors = np.linalg.svd(magnitude)
    basis = principal_spectra(magnitude, 2, 9, 1)
    np.testing.assert_allclose(np.abs(basis @ vectors[:4].T), np.eye(4), atol=1e-8)
    three = (values[:3] ** 2).sum() / (values**2).sum() - 1e-9
    counts = [(2, 9, three), (1, 2, three), (4, 2, 0.1), (9, 9, 0.1)]
    assert [len(principal_spectra(magnitude, *count)) for count in counts] == [3, 2, 4, 4]


def negative_log_likelihood(unmixing, observations):
    logs = [np.log(np.cosh(row @ z)) for z in observations for row in unmixing]
    return sum(logs) / len(observations) - np.log(abs(np.linalg.det(unmixing)))


def test_ica_equals_its_transcription():
    basis = principal_spectra(spectrogram(30, 80)[0], 4, 4, 1)
    observations, unmixing, expected = basis.T * np.sqrt(80), np.eye(4), []
    for _ in range(5):
        for k in range(4):
            sizes = [max(abs(unmixing[k] @ z), 1e-30) for z in observations]
            terms = (
                np.tanh(r) / r * np.outer(z, z) for r, z in zip(sizes, observations, strict=True)
            )
            covariance = sum(terms) / 80
            row = np.linalg.inv(unmixing @ covariance)[:, k]
            unmixing[k] = row / np.sqrt(row @ covariance @ row)
        expected.append(negative_log_likelihood(unmixing, observations))
    found = independent_spectra(basis, 5, costs := [])
    np.testing.assert_allclose(found, unmixing @ observations.T, atol=1e-9)
    np.testing.assert_allclose(costs, expected)


@given(st.integers(0, 999))
def test_ica_lowers_its_cost_and_finds_the_spectra(seed):
    magnitude, truth = spectrogram(30, 1000, seed)
    found = independent_spectra(principal_spectra(magnitude, 4, 4, 1), 60, costs := [])
    assert np.diff(costs).max() < 1e-12
    assert np.abs(np.corrcoef(truth, found)[:4, 4:]).max(axis=1).min() > 0.97


def test_a_components_mean_spectrum_is_the_positive_part_of_its_spectrogram():
    rng = np.random.default_rng(0)
    activations, spectra = rng.normal(size=(9, 3)), rng.normal(size=(3, 5))
    expected = np.maximum(np.einsum("tk,kf->ktf", activations, spectra), 0).sum(axis=1)
    np.testing.assert_allclose(mean_spectra(activations, spectra), expected)


@given(st.integers(0, 999), st.integers(1, 8))
def test_clustering_equals_its_transcription(seed, count):
    spectra = np.random.default_rng(seed).random((7, 12)) ** 4

    def loss(pair):
        parts = [spectra[list(group)].sum(axis=0) for group in pair]
        shape = sum(parts) / np.sum(parts)
        return sum(part @ np.log(part / part.sum() / shape) for part in parts)

    groups = {frozenset([index]) for index in range(7)}
    while len(groups) > count:
        one, other = min(itertools.combinations(groups, 2), key=loss)
        groups = groups - {one, other} | {one | other}
    assert set(map(frozenset, clustered(spectra, count))) == groups


def separate(audio, **params):
    settings = {f"split.{key}": value for key, value in params.items()}
    return unbraid.separate(audio, sample_rate=RATE, preset="isa", settings=settings)


@pytest.mark.parametrize("seconds", [2, 20])
def test_a_subspace_is_one_sound_throughout_and_the_darkest_is_first(seconds):
    low, high = beeps(seconds, hertz=300), beeps(seconds, hertz=3000)[:, ::-1]
    stems = separate(low + high, subspaces=2, sample_seconds=6)
    assert list(stems) == ["subspace-1", "subspace-2"]
    assert snr(low, stems["subspace-1"]) > 25


@pytest.mark.parametrize("seconds", [0.01, 0.06])
def test_a_recording_of_low_rank_leaves_the_last_stems_silent(seconds):
    stems = separate(hiss(seconds))
    assert stems["subspace-1"].any()
    assert not stems["subspace-8"].any()
