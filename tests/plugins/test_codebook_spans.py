"""Adapted codebooks and the factorial HMM, against sums over every sequence of states."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, recording, snr
from unbraid.plugin import Grid, SourceModel, Span, Task
from unbraid_codebook import gmm, posteriors
from unbraid_codebook.params import CodebookSpanParams
from unbraid_codebook.spans import SpanSolver

BINS, FRAMES, SIZES = 5, 3, (2, 3)
GRID = Grid(8, 1, 8, np.arange(BINS, dtype=float))
PAIRS = list(np.ndindex(SIZES))
PRIOR_FRAMES = 2


def problem(seed):
    """Return frames with a mean of one, and for each source its states, priors and transitions."""
    rng = np.random.default_rng(seed)
    power = rng.exponential(size=(FRAMES, BINS)) + 0.01
    priors = [rng.dirichlet(np.ones(size)) for size in SIZES]
    states = [rng.random((size, BINS)) ** 2 + 0.01 for size in SIZES]
    states = [s / (p @ s.mean(axis=1)) / 2 for s, p in zip(states, priors, strict=True)]
    transitions = [rng.dirichlet(np.ones(size), size) for size in SIZES]
    return power / power.mean(), states, priors, transitions


def sequences(power, states, priors, transitions):
    """Return the joint probability of the frames and each sequence of pairs: eqs. 2.5 and 2.50."""
    found = {}
    for path in itertools.product(PAIRS, repeat=FRAMES):
        found[path] = 1
        for t, pair in enumerate(path):
            total = states[0][pair[0]] + states[1][pair[1]]
            found[path] *= np.prod(total**-0.5 * np.exp(-power[t] / (2 * total)))
            for s in (0, 1):
                is_linked = transitions and t > 0
                chances = transitions[s][path[t - 1][s]] if is_linked else priors[s]
                found[path] *= chances[pair[s]]
    return found


def shares(found):
    """Return the posterior of each pair in each frame."""
    total = np.zeros((FRAMES, *SIZES))
    for path, probability in found.items():
        for t, pair in enumerate(path):
            total[t, *pair] += probability / sum(found.values())
    return total


def literal_step(power, posterior, states, learned, adapt):
    """Make the M-step of eq. 2.12, a frame and a pair at a time."""
    updated = []
    for s in (0, 1):
        sums, counts = np.zeros_like(states[s]), np.zeros((SIZES[s], 1))
        for t, pair in itertools.product(range(FRAMES), PAIRS):
            own, other = states[s][pair[s]], states[1 - s][pair[1 - s]]
            expected = (own / (own + other)) ** 2 * power[t] + own * other / (own + other)
            sums[pair[s]] += posterior[t, *pair] * expected
            counts[pair[s]] += posterior[t, *pair]
        if adapt == "states":
            updated.append((sums + PRIOR_FRAMES * learned[s]) / (counts + PRIOR_FRAMES))
        else:
            gain = ((sums / learned[s]).sum(axis=0) + PRIOR_FRAMES) / (FRAMES + PRIOR_FRAMES)
            updated.append(gain * learned[s])
    return updated


def fast_mask(power, states, priors, transitions, params):
    models = {
        f"{s}": SourceModel(
            {"states": states[s], "priors": priors[s], "transitions": transitions[s]},
            *(GRID, "any", {}, "stft", {}),
        )
        for s in (0, 1)
    }
    solver = SpanSolver(params, Task(GRID, list(models), models, rng=None, transform=None))
    return solver.begin(Span(np.float32(np.sqrt(power)), 0, None, True))()[0]


@pytest.mark.parametrize("estimate", ["map", "mmse"])
@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("adapt", ["none", "states", "filter"])
def test_the_masks_equal_their_transcription(adapt, linked, estimate):
    power, learned, priors, transitions = problem(0)
    states, chain = learned, transitions if linked else None
    for _ in range(2 * (adapt != "none")):
        posterior = shares(sequences(power, states, priors, chain))
        states = literal_step(power, posterior, states, learned, adapt)
    found = sequences(power, states, priors, chain)
    posterior = shares(found if estimate == "mmse" else {max(found, key=found.get): 1})
    expected = sum(
        posterior[:, i, j, None] * states[0][i] / (states[0][i] + states[1][j]) for i, j in PAIRS
    )
    params = CodebookSpanParams(
        adapt=adapt,
        iterations=2,
        prior_seconds=PRIOR_FRAMES / GRID.frame_rate,
        transitions=linked,
        estimate=estimate,
    )
    fast = fast_mask(power, learned, priors, transitions, params)
    np.testing.assert_allclose(fast, expected, atol=1e-5)


@given(st.integers(0, 999))
def test_the_chains_give_the_likelihood_and_the_best_of_all_sequences(seed):
    power, states, priors, transitions = problem(seed)
    logs = posteriors.pair_log_likelihoods(power, *states)
    found = sequences(power, states, priors, transitions)
    _, log_likelihood = posteriors.forward_backward(logs, priors, transitions)
    assert log_likelihood == pytest.approx(np.log(sum(found.values())))
    path = posteriors.viterbi(logs, priors, transitions)
    assert tuple(map(tuple, path)) == max(found, key=found.get)


def test_transitions_are_counted_within_passages():
    states, priors = np.float32([[99, 1] * 20, [1, 99] * 20]), np.float32([0.75, 0.25])
    found = gmm.transitions(states[[0, 0, 1, 1, 0, 0]], states, priors, [4, 2])
    np.testing.assert_allclose(found, [[2.75 / 4, 1.25 / 4], [0.75 / 2, 1.25 / 2]], atol=1e-6)


def quality(preset, wanted, other, examples, **settings):
    settings = {key.replace("__", "."): value for key, value in settings.items()}
    options = {"examples": dict(zip("ab", examples, strict=True)), "settings": settings}
    return snr(
        wanted, unbraid.separate(wanted + other, sample_rate=RATE, preset=preset, **options)["a"]
    )


@pytest.mark.parametrize(
    ("adapt", "speaker", "differences"), [("states", "slt", 0), ("filter", "p227", 1)]
)
def test_adapting_makes_up_for_another_speaker_or_another_colour(adapt, speaker, differences):
    speech = np.diff(recording(f"speech/{speaker}.flac", 10, 15), differences)
    examples = speech, recording("music/drums.flac", 30, 15)
    sources = recording("speech/p227.flac", 0, 8), recording("music/drums.flac", 0, 8)
    case = "gmm-adapted", *sources, examples
    adapted = quality(*case, split__adapt=adapt, split__iterations=30)
    assert adapted > quality(*case, split__adapt="none") + 1


def test_transitions_tell_apart_tunes_on_the_same_notes():
    t = np.arange(RATE // 8) / RATE
    notes = [np.sin(2 * np.pi * hertz * t) for hertz in (500, 1000, 1500, 2000, 2500)]
    up, down = (np.tile(np.concatenate(order), 6)[None] for order in (notes, notes[::-1]))
    case = "factorial-hmm", up, np.roll(down, len(t) // 2), (up, down)
    assert quality(*case) > quality(*case, split__transitions=False) + 2


def test_digital_silence_does_not_change_the_adapted_codebooks():
    def tone(silence):
        mixture = np.pad(beeps() + hiss(), ((0, 0), (0, silence)))
        options = {"examples": {"tone": beeps(), "hiss": hiss(seed=1)}, "sample_rate": RATE}
        return unbraid.separate(mixture, preset="gmm-adapted", **options)["tone"][:, : 2 * RATE]

    np.testing.assert_allclose(tone(3 * RATE), tone(RATE), atol=1e-6)


def test_models_that_do_not_suit_are_refused():
    def separate(model, preset="factorial-hmm"):
        unbraid.separate(hiss(), sample_rate=RATE, preset=preset, models={"a": model, "b": model})

    settings = {"dictionary.iterations": 1}
    model = unbraid.learn((hiss(), RATE), preset="factorial-hmm", settings=settings)
    with pytest.raises(unbraid.UnbraidError, match="do not fit each other"):
        separate(dataclasses.replace(model, arrays=model.arrays | {"transitions": np.ones(3)}))
    with pytest.raises(unbraid.UnbraidError, match="'transitions'"):
        separate(unbraid.learn((hiss(), RATE), preset="gmm-mmse", settings=settings))
    large = unbraid.learn(
        (hiss(), RATE), preset="gmm-mmse", settings=settings | {"dictionary.states": 65}
    )
    with pytest.raises(unbraid.UnbraidError, match="65 states; use 64 or fewer"):
        separate(large, "gmm-adapted")
