from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize, nnls
from scipy.special import logsumexp

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid.plugin import Frames, Grid, SourceModel, Task
from unbraid_codebook import ar, gmm, pairs
from unbraid_codebook.params import CodebookParams
from unbraid_codebook.scheme import PairMasker, distance_terms, refine_monotonically
from unbraid_codebook.weights import weigh

BINS = 33
ANGLES = np.linspace(0, np.pi, BINS)
GRID = Grid(RATE, 32, 64, ANGLES / np.pi * RATE / 2)
EXAMPLES = {"tone": beeps(), "hiss": hiss(seed=1)}
PRESETS = [
    path.stem
    for path in sorted((Path(__file__).parents[2] / "presets").glob("*.toml"))
    if 'use = "codebook' in path.read_text(encoding="utf-8")
]


def spectra(count, seed):
    rows = np.random.default_rng(seed).random((count, BINS), np.float32) ** 3 + np.float32(0.01)
    return rows / rows.mean(axis=1, keepdims=True)


def cost(frame, weights, one, two, params):
    """Return a pair's cost: F times eqs. 3.3, 3.21 and 3.22, without constants, reward capped."""
    one, two = np.float64(one), np.float64(two)
    apart = (one - two) ** 2 if params.distance == "l2" else one / two - np.log(one / two) - 1
    return weights @ (frame / (one + two) + np.log(one + two)) - min(
        params.gamma * apart.sum(), BINS
    )


def literal_weights(frame, books, priors, params):
    """λ_f, a bin at a time: the two rules of section 3.2.2, and our two power laws."""
    frame, slope = np.float64(frame), params.weight_slope
    if params.weights == "none":
        return np.ones(BINS)
    if params.weights == "mean":  # The thesis prints a sum over f, and means the mean.
        return np.array([max(0, 1 + slope * (power - sum(frame) / BINS)) for power in frame])
    if params.weights == "ramp":
        # The thresholds of section 4.4 apply to dB above the floor, plus 0.001 so that a frame that
        # lies wholly on the floor still has a peak.
        heights = [10 * np.log10(power) + params.floor_db + 0.001 for power in frame]
        p_max = 0.6 * max(heights)
        return np.array([equation_3_10(height, p_max / 6, p_max) for height in heights])
    expected_power = sum(
        prior * np.float64(state)
        for book, own_priors in zip(books, priors, strict=True)
        for state, prior in zip(book, own_priors, strict=True)
    )
    weights = [
        power**slope for power in {"sources": expected_power, "power": frame}[params.weights]
    ]
    return np.array(weights) * BINS / sum(weights)


def equation_3_10(p_x, p_min, p_max, lambda_min=0.1, lambda_max=2):
    if p_x > p_max:
        return lambda_max
    if p_x < p_min:
        return 0
    return (lambda_max * (p_x - p_min) + lambda_min * (p_max - p_x)) / (p_max - p_min)


def literal_mask(frame, books, priors, params):
    """Return the first source's mask by sections 2.4, 2.5, 3.2 and 3.3, a pair at a time.

    The frame must have a mean of one.
    """
    weights = literal_weights(frame, books, priors, params)
    logs, filters = [], []
    for one, first_prior in zip(np.float64(books[0]), priors[0], strict=True):
        for two, second_prior in zip(np.float64(books[1]), priors[1], strict=True):
            a = np.array([0.5, 0.5])
            if params.gains == "linear":
                roots = np.sqrt(weights)
                a = nnls(np.array([one, two]).T * (roots / frame)[:, None], roots)[0] + 1e-9
            for _ in range(params.iterations if params.gains == "iterated" else 0):  # Eq. 3.8.
                total = a[0] * one + a[1] * two
                a *= [
                    (weights * s * frame / total**2).sum() / (weights * s / total).sum()
                    for s in (one, two)
                ]
            fit = cost(frame, weights, a[0] * one, a[1] * two, params)
            logs.append(np.log(first_prior * second_prior) - fit / 2)
            filters.append(a[0] * one / (a[0] * one + a[1] * two))
    if params.estimate == "map":
        return filters[np.argmax(logs)]
    return np.exp(logs - logsumexp(logs)) @ filters


def fast_mask(frame, arrays, params):
    models = {f"{n}": SourceModel(a, GRID, "any", {}, "stft", {}) for n, a in enumerate(arrays)}
    task = Task(GRID, list(models), models, rng=None, transform=None)
    frames = Frames(np.sqrt(frame).astype(np.complex64)[None, None], 0, np.zeros((1, 32)))
    return PairMasker(params, task).process(frames)[0, 0]


@given(
    seed=st.integers(0, 999),
    gains=st.sampled_from(["fixed", "iterated", "linear"]),
    estimate=st.sampled_from(["map", "mmse"]),
    weights=st.sampled_from(["none", "sources", "mean", "ramp", "power"]),
)
def test_the_scheme_equals_its_transcription(seed, **choices):
    params, frame = CodebookParams(**choices), spectra(1, seed)[0]
    books = spectra(3, seed + 1), spectra(4, seed + 2)
    priors = np.float32([0.5, 0.3, 0.2]), np.float32([0.1, 0.2, 0.3, 0.4])
    arrays = [{"states": s, "priors": p} for s, p in zip(books, priors, strict=True)]
    expected = literal_mask(frame, books, priors, params)
    np.testing.assert_allclose(fast_mask(frame, arrays, params), expected, atol=2e-4)


@given(st.integers(0, 999), st.sampled_from([("l2", 0), ("l2", 0.02), ("is", 0.002), ("is", 5)]))
def test_the_gains_updates_lower_the_cost_that_is_reported(seed, prior):
    params = CodebookParams(distance=prior[0], gamma=prior[1])
    (frame, weights), first, second = spectra(2, seed), spectra(2, seed + 1), spectra(3, seed + 2)
    terms, gains = distance_terms(first, second, params), np.full((2, 3, 2), 0.5, np.float32)
    history = []
    for _ in range(10):
        history.append(pairs.costs(frame, weights, first, second, gains, terms))
        expected = cost(
            frame, weights, gains[1, 2, 0] * first[1], gains[1, 2, 1] * second[2], params
        )
        assert history[-1][1, 2] == pytest.approx(expected, abs=1e-3)
        refine = refine_monotonically if params.gamma else pairs.refine_gains
        refine(frame, weights, first, second, gains, terms, 1)
    assert np.diff(history, axis=0).max() < 1e-3
    assert history[-1].sum() < history[0].sum() - 1


@pytest.mark.parametrize(("distance", "gamma"), [("l2", 0.05), ("is", 0.0005)])
def test_linear_gains_take_the_reward_into_account(distance, gamma):
    params = CodebookParams(distance=distance, gamma=gamma)
    one, two, weights = spectra(3, 0)
    frame = (np.float32(0.6) * one + np.float32(0.4) * two) * (1 + spectra(1, 1)[0] / 10)

    def linear_cost(a):
        error = weights @ (1 - (a[0] * one + a[1] * two) / np.float64(frame)) ** 2 / 2
        return error + cost(frame, 0 * weights, a[0] * one, a[1] * two, params)

    def gains(params):
        terms = distance_terms(one[None], two[None], params)
        return pairs.linear_gains(frame, weights, one[None], two[None], terms, 30)[0, 0]

    plain = gains(CodebookParams())
    best = minimize(linear_cost, plain, method="Nelder-Mead", options={"xatol": 1e-7}).x
    assert np.abs(best - plain).max() > 0.01
    np.testing.assert_allclose(gains(params), best, atol=1e-4)


@pytest.mark.parametrize("distance", ["l2", "is"])
def test_the_rewards_gradient_matches_finite_differences(distance):
    params = CodebookParams(distance=distance, gamma=0.01)
    terms = distance_terms(spectra(1, 0), spectra(1, 1), params)[0, 0]
    value, up1, down1, up2, down2 = pairs.reward(terms, 0.7, 0.4, BINS)
    moved = [pairs.reward(terms, *gains, BINS)[0] for gains in ((0.700001, 0.4), (0.7, 0.400001))]
    np.testing.assert_allclose((np.array(moved) - value) * 1e6, [up1 - down1, up2 - down2], 1e-3)


@pytest.mark.parametrize("rule", ["none", "sources", "mean", "ramp", "power"])
def test_each_rule_for_the_weights_equals_its_transcription(rule):
    params = CodebookParams(weights=rule, weight_slope=0.3)
    frame = np.geomspace(1e-7, 1, BINS, dtype=np.float32)  # It reaches all three parts of the ramp.
    frame /= frame.mean()
    state = spectra(1, 0)
    expected = literal_weights(frame, [state], [[1]], params)
    np.testing.assert_allclose(weigh(frame, state[0], params), expected, atol=1e-5)


def test_a_steep_mean_rule_leaves_out_the_quiet_bins():
    frame = np.float32([0.1, 0.5, 0.9, 2.5])
    found = weigh(frame, frame, CodebookParams(weights="mean", weight_slope=4))
    np.testing.assert_allclose(found, [0, 0, 0.6, 7], atol=1e-6)
    with pytest.raises(ValueError, match="at most 1 when `weights` is power"):
        CodebookParams(weights="power", weight_slope=4)


@pytest.mark.parametrize("gains", ["fixed", "iterated", "linear"])
def test_a_frame_with_one_bin_that_counts_gets_a_mask(gains):
    frame = np.float32(np.eye(BINS)[3] * BINS + 1e-6)
    arrays = [{"states": spectra(2, seed), "priors": np.ones(2) / 2} for seed in (1, 2)]
    params = CodebookParams(gains=gains, weights="mean", weight_slope=100, gamma=1e-3)
    mask = fast_mask(frame, arrays, params)
    assert ((mask >= 0) & (mask <= 1)).all()


def test_the_ramp_has_the_thesiss_weights_and_never_leaves_a_frame_with_none():
    frame = np.float32(10 ** np.array([-6, -5.5, -3.9, -2.4, 0]))
    found = weigh(frame, frame, CodebookParams(weights="ramp"))
    np.testing.assert_allclose(found, [0, 0, 1.05, 2, 2], atol=1e-3)
    assert weigh(np.full(3, 1e-6, np.float32), frame, CodebookParams(weights="ramp")).all()


def observations(seed, *, scaled):
    rng = np.random.default_rng(seed)
    truth = spectra(3, seed)
    levels = 10 ** rng.uniform(-2, 2, (300, 1)) if scaled else 1
    return np.float32(truth[np.arange(300) % 3] * rng.exponential(size=(300, BINS)) * levels), truth


@pytest.mark.parametrize("scaled", [False, True])
def test_em_raises_the_likelihood_and_finds_the_states(scaled):
    power, truth = observations(0, scaled=scaled)
    states, priors, totals = spectra(3, 9) + 1, np.full(3, 1 / 3, np.float32), []
    for _ in range(15):
        ratios = np.float64(power[:, None]) / states
        variances = states * (ratios.mean(axis=2, keepdims=True) if scaled else 1)
        logs = -0.5 * (power[:, None] / variances + np.log(variances)).sum(axis=2)
        totals.append(logsumexp(logs + np.log(priors), axis=1).sum())
        states, priors = gmm.em_step(power, states, priors, scaled=scaled)
    assert np.diff(totals).min() > -1e-2
    assert np.abs(np.log(states[:, None] / truth)).mean(axis=2).min(axis=0).max() < 0.15


def test_a_dead_state_is_put_to_use():
    power, _ = observations(1, scaled=False)
    states = np.float32([power.mean(axis=0), np.full(BINS, 1e-9)])
    priors = np.float32([0.5, 0.5])
    for _ in range(8):
        states, priors = gmm.em_step(power, states, priors, scaled=False)
    assert priors.min() > 0.2


def test_lloyds_algorithm_lowers_the_distortion():
    power, _ = observations(2, scaled=True)
    lpc, totals = ar.predictors(power[:4], ANGLES, 6), []
    for _ in range(8):
        ratios = power[:, None] / ar.lpc_spectra(lpc, ANGLES)
        totals.append((np.log(ratios.mean(axis=2)) - np.log(ratios).mean(axis=2)).min(axis=1).sum())
        lpc = ar.lloyd_step(power, lpc, ANGLES)
    assert np.diff(totals).max() < 1e-3 * totals[0]
    assert totals[-1] < 0.95 * totals[0]


def test_a_known_process_gets_the_sign_of_eq_2_15():
    truth, angles = np.array([[1, -0.9, 0.5]]), np.linspace(0, np.pi, 257)
    np.testing.assert_allclose(ar.predictors(ar.lpc_spectra(truth, angles), angles, 2), truth, 1e-4)


@given(st.integers(0, 999), st.sampled_from([2, 16, 64]), st.sampled_from([1, 8, 200]))
def test_filters_are_stable_and_their_lsfs_give_the_same_spectra(seed, order, peakiness):
    angles = np.linspace(0, np.pi, 257)
    power = np.random.default_rng(seed).random((1, 257), np.float32) ** peakiness + np.float32(1e-9)
    lpc = ar.predictors(power, angles, order)
    lsf = ar.to_lsf(lpc[0])
    assert np.abs(np.roots(lpc[0])).max() < 1
    assert (np.diff([0, *lsf, np.pi]) > 0).all()
    np.testing.assert_allclose(ar.lsf_spectrum(lsf, angles), ar.lpc_spectra(lpc, angles)[0], 1e-2)


def test_the_mean_of_the_lsfs_is_that_of_eq_2_21():
    frame, params = (
        spectra(1, 0)[0],
        CodebookParams(gains="linear", estimate="mmse-lsf", evidence=2),
    )
    lpcs = [ar.predictors(spectra(2, seed), ANGLES, 4) for seed in (1, 2)]
    shapes, lsfs = [ar.lpc_spectra(a, ANGLES) for a in lpcs], [[*map(ar.to_lsf, a)] for a in lpcs]
    likelihoods, thetas = [], []
    for i, j in np.ndindex(2, 2):
        pair = np.array([shapes[0][i], shapes[1][j]], np.float64)
        variances = nnls(pair.T / frame[:, None], np.ones(BINS))[0]
        ratio = frame / (variances @ pair)
        likelihoods.append(np.exp(-np.mean(ratio - np.log(ratio) - 1)))
        thetas.append([[variances[0], *lsfs[0][i]], [variances[1], *lsfs[1][j]]])
    one, two = (t[0] * ar.lsf_spectrum(t[1:], ANGLES) for t in np.average(thetas, 0, likelihoods))
    arrays = [
        {"states": s, "priors": np.ones(2), "lsf": np.array(f)}
        for s, f in zip(shapes, lsfs, strict=True)
    ]
    np.testing.assert_allclose(fast_mask(frame, arrays, params), one / (one + two), atol=1e-3)


@pytest.mark.parametrize("preset", PRESETS)
def test_each_preset_separates_from_saved_models_at_any_level_and_rate(preset):
    for name, audio in EXAMPLES.items():
        unbraid.save_model(unbraid.learn(audio, sample_rate=RATE, preset=preset), name)

    def tone(audio, rate=RATE):
        models = {name: name for name in EXAMPLES}
        return unbraid.separate(audio, sample_rate=rate, preset=preset, models=models)["tone"]

    mixture = np.pad(beeps(1) + hiss(1), ((0, 0), (2000, 0)))
    plain = tone(mixture)
    assert snr(beeps(1), plain[:, 2000:]) > 10
    assert snr(plain, tone(1e-5 * mixture) * 1e5) > 60
    clean, noisy = beeps(1, 8000), beeps(1, 8000) + hiss(1, 8000)
    assert snr(clean, tone(noisy, 8000)) > snr(clean, noisy) + 2


@pytest.mark.parametrize("preset", ["gmm-map", "gsmm-map", "ar-ml"])
def test_more_states_than_frames(preset):
    model = unbraid.learn(hiss(0.1), sample_rate=RATE, preset=preset)
    assert model.arrays["states"].shape == (16, 257)
    assert model.arrays["states"].min() > 0


@pytest.mark.parametrize("count", [1, 3])
def test_another_number_of_sources_names_a_preset_that_takes_it(count):
    with pytest.raises(unbraid.UnbraidError, match=r"exactly two sources.*'plca'"):
        unbraid.separate(
            "unread.wav", preset="gsmm-map", examples=dict.fromkeys("abc"[:count], "0:1")
        )


def test_averaging_lsfs_needs_a_model_that_has_them():
    with pytest.raises(unbraid.UnbraidError, match="needs 'lsf'"):
        unbraid.separate("unread.wav", preset="ar-mmse1", settings={"dictionary.use": "gsmm"})
