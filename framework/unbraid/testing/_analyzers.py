"""The checks for analyzers. A check's docstring is shown when it fails."""

import numpy as np

from unbraid._base.types import Floats, Spectra
from unbraid.plugin import Transform
from unbraid.testing._subject import (
    FORMATS,
    RATE,
    Subject,
    in_pieces,
    mixture,
    require,
    require_close,
)

_SIZES = (1, 0, 7, 300, 2, 1500)


def _round_trip(transform: Transform, blocks: list[Floats]) -> tuple[Spectra, Floats, int]:
    """Return the frames, the resynthesized audio, and the most samples ever held back."""
    channels, length = len(blocks[0]), sum(block.shape[1] for block in blocks)
    frames, parts, held, most = [], [], 0, 0
    for block in [*blocks, np.zeros((channels, transform.latency), np.float32)]:
        frames.append(spectra := transform.analyze(block.copy()))
        held += block.shape[1]
        if spectra.shape[1]:
            parts.append(transform.synthesize(spectra.copy()))
            held -= parts[-1].shape[1]
        most = max(most, held)
    return np.concatenate(frames, axis=1), np.concatenate(parts, axis=1)[:, :length], most


def it_gives_back_its_input(subject: Subject) -> None:
    """`synthesize` must undo `analyze` from the first sample on, at any rate and channel count."""
    analyzer = subject.make()
    for rate, channels in FORMATS:
        for audio in (mixture(0.5, rate, channels), mixture(0, rate, channels)):
            _, back, _ = _round_trip(analyzer.open(rate), [audio])
            require_close(back, audio, 1e-5, f"at {rate} Hz, the output")


def its_frames_lie_on_its_grid(subject: Subject) -> None:
    """Give complex64 (channels, frames, bins), a frame for each `hop`, and rising frequencies."""
    transform = subject.make().open(RATE)
    grid, spectra = transform.grid, transform.analyze(mixture(1, RATE, 2))
    wanted = 2, RATE // grid.hop, len(grid.frequencies)
    require(spectra.shape == wanted, f"a second gave {spectra.shape}, not {wanted}.")
    require(spectra.dtype == np.complex64, f"its frames are {spectra.dtype}.")
    require((np.diff(grid.frequencies) > 0).all(), "its frequencies do not rise.")
    require(grid.sample_rate == RATE, "its grid has another sample rate.")


def stems_of_its_frames_add_up(subject: Subject) -> None:
    """Keep `analyze` and `synthesize` linear: masked frames of any number of signals come back."""
    analyzer, audio = subject.make(), mixture(0.5)
    spectra, _, _ = _round_trip(analyzer.open(RATE), [audio])
    louder, _, _ = _round_trip(analyzer.open(RATE), [4 * audio])
    require_close(louder / 4, spectra, 1e-5 * np.abs(spectra).max(), "for a louder input, a frame")
    mask = np.random.default_rng(0).random(spectra.shape, np.float32)
    (transform := analyzer.open(RATE)).analyze(audio)
    stems = transform.synthesize(np.concatenate([spectra * mask, spectra * (1 - mask)]))
    require_close(stems.sum(axis=0)[: audio.shape[1]], audio[0], 1e-5, "the sum of two stems")


def blocks_do_not_change_its_output(subject: Subject) -> None:
    """Keep leftover samples in the `Transform`, not the `Analyzer`. Blocks can be empty."""
    analyzer, audio = subject.make(), mixture(0.5, RATE, 2)
    whole, _, _ = _round_trip(analyzer.open(RATE), [audio])
    frames, back, _ = _round_trip(analyzer.open(RATE), in_pieces(audio, _SIZES))
    require_close(frames, whole, 1e-6 * np.abs(whole).max(), "in blocks, a frame")
    require_close(back, audio, 1e-5, "in blocks, the output")


def its_latency_is_exact(subject: Subject) -> None:
    """Set `latency` to the most samples that can have gone in and not come back."""
    transform = subject.make().open(8000)
    audio = mixture((transform.latency + 2 * transform.grid.hop) / 8000, 8000)
    _, _, most = _round_trip(transform, in_pieces(audio, (1,)))
    require(most == transform.latency, f"it held {most} samples, and states {transform.latency}.")


CHECKS = [
    it_gives_back_its_input,
    its_frames_lie_on_its_grid,
    stems_of_its_frames_add_up,
    blocks_do_not_change_its_output,
    its_latency_is_exact,
]
