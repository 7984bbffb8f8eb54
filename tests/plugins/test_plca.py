import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid_plca.em import fit, random_factors
from unbraid_plca.entropic import entropic_estimate


def problem(shape, components=3):
    rng = np.random.default_rng(0)
    data = rng.random(shape, np.float32) ** 3
    return data / data.sum(), random_factors(shape, components, rng)


def literal_step(data, weights, marginals, known):
    """Make one EM step by eqs. 2 to 5, one cell at a time."""
    total, counts = np.zeros(len(weights)), [np.zeros(m.shape) for m in marginals]
    for x in np.ndindex(data.shape):
        joint = weights * np.prod([m[:, i] for m, i in zip(marginals, x, strict=True)], axis=0)
        share = data[x] * joint / joint.sum()
        total += share
        for count, i in zip(counts, x, strict=True):
            count[:, i] += share
    updated = [count / total[:, None] for count in counts]
    updated[-1][:known] = marginals[-1][:known]
    return total, updated


def entropy(rows):
    return -(rows * np.log(rows, dtype=np.float64)).sum(axis=-1)


@pytest.mark.parametrize("shape", [(7, 9), (4, 5, 6), (3, 2, 4, 3)])
@pytest.mark.parametrize("known", [0, 2, 3])
def test_the_solver_equals_the_papers_equations(shape, known):
    data, start = problem(shape)
    weights, marginals = start.weights, start.marginals
    for _ in range(2):
        weights, marginals = literal_step(data, weights, marginals, known)
    found = fit(data, start, iterations=2, known=known)
    for ours, theirs in zip([found.weights, *found.marginals], [weights, *marginals], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=2e-4)


@pytest.mark.parametrize("shape", [(20, 30), (6, 7, 8)])
@pytest.mark.parametrize("beta", [{}, {0: 0.05}, {0: -0.2}, {1: 0.1, 0: -0.05}, {-1: 0.02}])
def test_each_step_raises_the_objective(shape, beta):
    data, factors = problem(shape)
    objective = []
    for _ in range(15):
        factors = fit(data, factors, iterations=1, beta=beta)
        prior = sum(b * entropy(factors.marginals[axis]).sum() for axis, b in beta.items())
        objective.append((data * np.log(factors.reconstruct(), dtype=np.float64)).sum() - prior)
    fit(*problem(shape), iterations=15, beta=beta, costs=(costs := []))
    np.testing.assert_allclose(costs, (data * np.log(data)).sum() - np.array(objective), atol=1e-5)
    assert np.diff(objective).min() > -1e-6
    assert objective[-1] > objective[0]


def test_the_sign_of_each_components_prior_sets_its_entropy():
    data, start = problem((30, 30))
    found = fit(data, start, iterations=10, beta={0: np.array([0.1, 0, -0.5], np.float32)})
    assert np.diff(entropy(found.marginals[0])).min() > 0


@given(size=st.floats(-4, 1.5), sign=st.sampled_from([-1, 1]), seed=st.integers(0, 99))
def test_the_entropic_estimate_solves_equation_6(size, sign, seed):
    beta = sign * 10**size
    counts = np.random.default_rng(seed).dirichlet(np.ones(12), 4).astype(np.float32)
    theta = entropic_estimate(counts, beta).astype(np.float64)
    multiplier = -(counts / theta + beta + beta * np.log(theta))
    assert np.ptp(multiplier, axis=1).max() < 1e-5 * (1 + abs(beta))
    np.testing.assert_allclose(theta.sum(axis=1), 1, atol=1e-6)


@pytest.mark.parametrize("beta", [-3, 0.3, 1, 5])
def test_the_entropic_estimate_is_the_maximum(beta):
    counts, first = np.array([[0.6, 0.4]], np.float32), np.linspace(1e-5, 1 - 1e-5, 100_000)
    grid = np.stack([first, 1 - first], axis=1)
    best = grid[np.argmax(np.log(grid) @ counts[0] - beta * entropy(grid))]
    np.testing.assert_allclose(entropic_estimate(counts, beta)[0], best, atol=1e-4)


@pytest.mark.parametrize("beta", [-1e6, -1e-12, 1e-12, 1e6])
def test_the_entropic_estimate_survives_ties_zeros_and_underflow(beta):
    counts = np.array([[1, 0, 1e-30], [0, 0, 0], [1, 1, 1]], np.float32)
    np.testing.assert_allclose(entropic_estimate(counts, beta).sum(axis=1), 1, atol=1e-6)


def test_hiss_is_steady_and_clicks_are_not():
    clicks = hiss(4) * np.where(np.arange(4 * RATE) % RATE < 100, 10, 0.01)
    steady, clicking = (
        unbraid.learn((audio, RATE), preset="denoise").arrays["steadiness"].mean()
        for audio in (hiss(4), clicks)
    )
    assert steady > 0.9
    assert clicking < 0.1


def test_a_preset_can_give_each_component_its_own_prior():
    settings = {"dictionary.components": 3, "dictionary.component_frequency_sparsity": [2, 0, -5]}
    model = unbraid.learn((hiss(1), RATE), preset="plca", settings=settings)
    assert np.diff(entropy(model.arrays["spectra"])).min() > 0
    with pytest.raises(unbraid.UnbraidError, match="each of the 4 components, but has 3"):
        unbraid.learn((hiss(1), RATE), settings=settings | {"dictionary.components": 4})


def test_the_separator_takes_a_prior_for_each_stem_or_each_component():
    def rest(values):
        settings = {"dictionary.components": 2, "split.rest_components": 3, "split.iterations": 9}
        settings |= {"split.component_time_sparsity": values}
        options = {"examples": {"hiss": hiss(1, seed=1)}, "settings": settings, "sample_rate": RATE}
        return unbraid.separate(beeps(1) + hiss(1), preset="plca", **options)["rest"]

    def quiet_part(values):
        return rest(values)[:, : RATE // 3].std()

    np.testing.assert_array_equal(rest([0, 0.3]), rest([0, 0, 0.3, 0.3, 0.3]))
    assert quiet_part([0, 0.3]) < quiet_part([]) / 2
    with pytest.raises(unbraid.UnbraidError, match="each of the 2 stems, or of their 5 components"):
        rest([0, 0, 0])


def test_a_third_dimension_separates_by_channel():
    tone, noise = np.float32([[1], [0.1]]) * beeps(), np.float32([[0.1], [1]]) * 4 * hiss()
    options = {"examples": {"tone": beeps(), "hiss": hiss(seed=1)}, "sample_rate": RATE}
    flat, panned = (
        snr(tone, unbraid.separate(tone + noise, preset=preset, **options)["tone"])
        for preset in ("plca", "plca-channels")
    )
    assert panned > flat + 3
