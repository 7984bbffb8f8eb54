"""Boxes that stand in for a user's marks: a case's own, or ones computed from its true sources."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.signal import stft

from benchmarks.shared.audio import Samples
from unbraid import Box, load_labels

BOXES_PER_SOURCE = 20


def read_boxes(case: Path) -> list[Box]:
    """Read a case's `labels.txt`."""
    return [mark for mark in load_labels(case / "labels.txt") if isinstance(mark, Box)]


def computed_boxes(sources: Mapping[str, Samples], rate: int) -> list[Box]:
    """Return boxes of half a second by an octave, for each of two sources.

    A source gets its loudest boxes among those in which it is 6 dB above the other.
    """
    energy: dict[str, dict[tuple[float, float], float]] = {}
    for name, audio in sources.items():
        hertz, times, spectra = stft(audio.mean(axis=0), rate, nperseg=1024)
        power = np.abs(spectra) ** 2
        energy[name] = {
            (start, low): power[hertz // low == 1][:, times // 0.5 == start // 0.5].sum()
            for start in np.arange(0, audio.shape[1] / rate - 0.49, 0.5).tolist()
            for low in (62.5 * 2**octave for octave in range(7))
        }
    boxes = []
    for name, other in itertools.permutations(energy):
        leading = [box for box, value in energy[name].items() if value > 4 * energy[other][box]]
        for start, low in sorted(leading, key=energy[name].__getitem__)[-BOXES_PER_SOURCE:]:
            boxes.append(Box(source=name, start=start, end=start + 0.5, low=low, high=2 * low))
    return boxes
