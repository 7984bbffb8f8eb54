"""`SpanSplitter` with a solver whose stems come in no fixed order."""

import numpy as np
import pytest

from tests.support import snr
from unbraid.plugin import SpanSplitter

SPAN = 2000  # Spans start every 1800 samples, and overlap by 200.
LENGTH = 8 * SPAN
BANDS = [(0.02, 0.1), (0.15, 0.25), (0.3, 0.45)]  # Each talker's, in cycles a sample.


def in_band(audio, band):
    frequencies = np.fft.rfftfreq(audio.shape[-1])
    inside = (band[0] < frequencies) & (frequencies < band[1])
    return np.fft.irfft(np.fft.rfft(audio) * inside, audio.shape[-1])


class Shuffler:
    """Stands for a network. It tells talkers by their bands, and returns them in any order."""

    def __init__(self, count, seed):
        self.count, self.rng, self.lengths = count, np.random.default_rng(seed), []

    def __call__(self, audio):
        self.lengths.append(audio.shape[1])
        stems = np.array([in_band(audio, (a - 0.02, b + 0.02)) for a, b in BANDS[: self.count]])
        return self.rng.permutation(stems)


def talkers(*turns, gains=(1, 1, 1)):
    """Return (talkers, 2, samples). Each talker's turns are a function of the time in samples."""
    rng, times = np.random.default_rng(0), np.arange(LENGTH)
    fade = np.hanning(41) / 20
    envelopes = [np.convolve(turn(times), fade, "same") for turn in turns]
    sounds = [in_band(rng.normal(size=(2, LENGTH)), band) for band in BANDS]
    return np.float32([g * e * s for g, e, s in zip(gains, envelopes, sounds, strict=False)])


def split(audio, solve, size=700, **options):
    splitter = SpanSplitter(solve, SPAN, **options)
    parts = [splitter.process(audio[:, n : n + size]) for n in range(0, audio.shape[1], size)]
    return np.concatenate([part for part in [*parts, splitter.flush()] if part is not None], -1)


def worst_snr(sources, stems):
    return min(max(snr(source, stem) for stem in stems) for source in sources)


def always(times):
    return times >= 0


def between_overlaps(times):
    return (times % 1800 > 300) & (times % 1800 < 1700)


def in_turn(place, count):
    return lambda times: between_overlaps(times) & (times // 1800 % count == place)


SCENES = {
    "all the time": talkers(always, always, always),
    "silent overlaps": talkers(between_overlaps, between_overlaps),
    "a span each": talkers(in_turn(0, 2), in_turn(1, 2)),
    "a span each, of three": talkers(in_turn(0, 3), in_turn(1, 3), in_turn(2, 3)),
    "two of three pause": talkers(always, between_overlaps, between_overlaps),
    "a quiet talker": talkers(in_turn(0, 2), in_turn(1, 2), gains=(1, 0.03)),
    "whole spans of silence": talkers(lambda t: abs(t - 8000) > 5000, lambda t: t > 14_000),
    "a silent start": talkers(lambda t: (t > 4000) & in_turn(0, 2)(t), lambda t: t > 7600),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scene", SCENES)
def test_each_talker_stays_in_one_stem(scene, seed):
    sources = SCENES[scene]
    solve = Shuffler(len(sources), seed)
    assert worst_snr(sources, split(sources.sum(axis=0), solve, match_stems=True)) > 15
    assert max(solve.lengths) <= 1.5 * SPAN


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_the_overlaps_does_not_decide(seed):
    sources, noise = SCENES["a span each"], 0.1 * talkers(always, always, always)[2]
    shuffler = Shuffler(2, seed)

    def solve(audio):  # The noise goes to the first output, whoever is in it.
        stems = shuffler(audio)
        stems[0] += in_band(audio, BANDS[2])
        return stems

    stems = split(sources.sum(axis=0) + noise, solve, match_stems=True)
    assert worst_snr(sources, stems) > 10


def test_the_solver_gets_no_extra_call_while_the_overlaps_tell():
    sources = talkers(always, between_overlaps)
    plain, matched = Shuffler(2, 0), Shuffler(2, 0)
    assert worst_snr(sources, split(sources.sum(axis=0), plain)) < 6  # By default they swap.
    assert worst_snr(sources, split(sources.sum(axis=0), matched, match_stems=True)) > 15
    assert matched.lengths == plain.lengths


def test_neither_the_blocks_nor_the_level_change_the_order():
    audio = SCENES["a span each, of three"].sum(axis=0)
    first = split(audio, Shuffler(3, 0), match_stems=True)
    second = split(audio / 2**20, Shuffler(3, 0), LENGTH, match_stems=True)
    np.testing.assert_allclose(second * 2**20, first, atol=1e-6)


@pytest.mark.parametrize(("span", "length", "count"), [(2000, 1, 2), (4, 30, 2), (50, 300, 1)])
def test_tiny_spans_and_signals_and_a_single_stem_pass(span, length, count):
    splitter = SpanSplitter(lambda audio: np.array([audio] * count), span, match_stems=True)
    parts = [splitter.process(np.ones((1, length), np.float32)), splitter.flush()]
    stems = np.concatenate([part for part in parts if part is not None], axis=-1)
    np.testing.assert_allclose(stems, np.ones((count, 1, length)))
