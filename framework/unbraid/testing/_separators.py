"""The checks for separators. A check's docstring is shown when it fails."""

import tracemalloc

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.errors import collecting_warnings
from unbraid._base.types import Floats
from unbraid._engine.invertibility import NOT_INVERTIBLE
from unbraid._engine.maskers.checked import COMPLEX_MASKS
from unbraid._engine.pipeline import Pipeline
from unbraid.testing._harness import Harness, shared_harness
from unbraid.testing._subject import (
    FORMATS,
    RATE,
    Subject,
    in_pieces,
    noise,
    notes,
    require,
    require_close,
)

_LOW_RATE = 2000  # For the long runs.
_MOST_GROWTH = 0.25  # Bytes a sample. Keeping only a float for each bin would be 8.


def its_stems_add_up_at_any_rate_and_length(subject: Subject) -> None:
    """Return one result per frame or sample, shaped as `output_kind` says, and change no input."""
    harness = shared_harness(subject)
    for rate, channels in FORMATS:
        for audio in (harness.mixture(0.3, rate, channels), harness.mixture(0, rate, channels)):
            require_close(
                harness.stems(audio, rate).sum(axis=0), audio, 1e-5, f"at {rate} Hz, the sum"
            )


def silence_stays_silent_and_does_no_harm(subject: Subject) -> None:
    """Have a rule for 0/0: `unbraid.numerics.soft_masks` shares it equally."""
    harness = shared_harness(subject)
    gap = np.zeros((harness.channels, RATE // 2), np.float32)
    require(not harness.stems(gap).any(), "silence gave sound.")
    audio = np.hstack([gap, harness.mixture(0.5), gap, gap + np.float32(0.5)])
    require_close(
        harness.stems(audio).sum(axis=0), audio, 1e-5, "around silence and an offset, the sum"
    )


def it_gives_the_same_stems_each_time(subject: Subject) -> None:
    """Draw only from `task.rng`, and keep a pass's state in the `Masker`, not the `Separator`."""
    harness = shared_harness(subject)
    first = harness.stems(harness.mixture(1))
    harness.stems(harness.mixture(0.3) + notes(0.3))
    require_close(harness.stems(harness.mixture(1)), first, 0, "in a second run, a stem")


def a_louder_input_gives_the_same_stems_louder(subject: Subject) -> None:
    """Make each threshold and floor relative to the signal or its examples, not a constant."""
    harness = shared_harness(subject)
    plain = harness.stems(harness.mixture(1))
    for gain in (np.float32(2**-16), np.float32(2**8)):
        louder = harness.stems(gain * harness.mixture(1)) / gain
        if not np.abs(louder - plain).max() <= 1e-4:  # It may depend on its examples' level.
            louder = Harness(subject, float(gain)).stems(gain * harness.mixture(1)) / gain
        require_close(louder, plain, 1e-4, f"at {gain:g} times, a stem")


def opposite_channels_separate_as_one_does(subject: Subject) -> None:
    """Decide by `frames.magnitude`: a sum of the channels can cancel."""
    harness = shared_harness(subject)
    audio = harness.mixture(1)
    if not harness.node.gives_shared_masks or harness.channels > 1:
        return  # It may well treat the channels differently.
    both = harness.stems(np.vstack([audio, -audio]))
    require_close(both[:, :1], harness.stems(audio), 1e-3, "beside its inverse, a channel's stem")


def blocks_do_not_change_its_stems(subject: Subject) -> None:
    """Carry state between calls of `process`, and take no statistic over one call's frames."""
    harness = shared_harness(subject)
    audio = harness.mixture(1, RATE, 2)
    require_close(
        harness.stems(audio, RATE, (1, 3, 700, 90)), harness.stems(audio), 1e-6, "in blocks, a stem"
    )


def it_needs_no_correction(subject: Subject) -> None:
    """Return real masks, or else set `output_kind = "spectra"`. Use an invertible analyzer."""
    harness = shared_harness(subject)
    with collecting_warnings() as warnings:
        harness.stems(harness.mixture(0.3))
    for warning in warnings:
        require(COMPLEX_MASKS not in warning and NOT_INVERTIBLE not in warning, warning)


def its_stems_are_in_step_with_its_input(subject: Subject) -> None:
    """If the splitter's output is shifted in time, return that many samples from `delay`."""
    harness = shared_harness(subject)
    if not harness.node.takes_waveforms:
        return
    rate = harness.node.required_rate or RATE
    audio = noise(1, rate, harness.channels)
    stems = harness.prepared(harness.channels).plan.stems[harness.node.name]
    remainder = harness.node.separator.remainder_stem(stems)
    for name, stem in zip(stems, harness.stems(audio, rate), strict=True):
        if name != remainder and np.std(stem) > 0.05 * np.std(audio):
            lag = _median_lag(stem, audio)
            require(abs(lag) <= 1, f"at {rate} Hz, {name!r} is {lag} samples late.")


def _median_lag(output: Floats, white_noise: Floats) -> int:
    """Find the middle of the impulse response that leads from white noise to an output."""
    size = 2 * output.shape[1]
    cross = np.fft.rfft(output, size) * np.fft.rfft(white_noise, size).conj()
    correlation = np.fft.fftshift(np.fft.irfft(cross.sum(axis=0)))
    by_chance = np.linalg.norm(output) * np.linalg.norm(white_noise) / np.sqrt(output.size)
    energy = np.cumsum(np.where(np.abs(correlation) > 6 * by_chance, correlation**2, 0))
    return int(np.searchsorted(energy, energy[-1] / 2)) - size // 2 if energy[-1] else 0


def it_is_no_later_than_it_says(subject: Subject) -> None:
    """If it `streams`, return from `lookahead` the most frames by which its masks can lag."""
    if (harness := shared_harness(subject)).streams:
        pipeline = Pipeline(
            harness.prepared(harness.channels), Format(RATE, harness.channels), live=True
        )
        held = 0
        for piece in in_pieces(harness.mixture(1 + pipeline.latency / RATE), (37,)):
            held += piece.shape[1] - next(iter(pipeline.push(piece).values())).shape[1]
            require(held <= pipeline.latency, f"it held {held} samples of {pipeline.latency}.")


def its_memory_does_not_grow(subject: Subject) -> None:
    """Keep a bounded history. To see many frames at once, give your solver to `SpanMasker`."""
    harness = shared_harness(subject)
    audio = harness.mixture(120, _LOW_RATE)
    harness.stems(audio[:, :_LOW_RATE], _LOW_RATE)  # Imports and compiling are not growth.
    tracemalloc.start()
    try:
        blocks = harness.blocks(audio, _LOW_RATE, in_pieces(audio, (_LOW_RATE,)))
        used = [tracemalloc.get_traced_memory()[0] for _ in blocks][:-1]
    finally:
        tracemalloc.stop()
    growth = min(used[-35:]) - max(used[25:60])
    require(growth < _MOST_GROWTH * 60 * _LOW_RATE, f"it kept {growth} more bytes after a minute.")


CHECKS = [
    its_stems_add_up_at_any_rate_and_length,
    silence_stays_silent_and_does_no_harm,
    it_gives_the_same_stems_each_time,
    a_louder_input_gives_the_same_stems_louder,
    opposite_channels_separate_as_one_does,
    blocks_do_not_change_its_stems,
    it_needs_no_correction,
    its_stems_are_in_step_with_its_input,
    it_is_no_later_than_it_says,
    its_memory_does_not_grow,
]
