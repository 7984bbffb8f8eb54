"""Finding a DC offset, and subtracting it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from unbraid.plugin import (
    Detector,
    Finding,
    Floats,
    Params,
    Query,
    Scan,
    Splitter,
    Task,
    WaveformSeparator,
    severity_of,
)

# Against the sound. A small offset cannot be heard, and in a measurement or a synthesizer's output
# it may be data. So outside speech it is removed only on request.
_LEAST_DB, _SURE_DB = -30, -6
_PIECE_SECONDS = 0.25
_LEAST_PIECES, _AGREEING = 4, 0.85  # So many of the pieces must have a mean of the same sign.


class OffsetDetector(Detector[Params]):
    """Finds a constant offset from zero."""

    name = "offset"

    def open(self, query: Query) -> Scan:
        return _Scan(query)


class _Scan(Scan):
    def __init__(self, query: Query) -> None:
        self._query, self._pieces = query, 0
        self._sums, self._energies, self._positive = np.zeros((3, query.channels))

    def process(self, audio: Floats, start: float) -> None:
        size = max(1, round(_PIECE_SECONDS * self._query.sample_rate))
        sums = np.add.reduceat(audio, np.arange(0, audio.shape[1], size), axis=1)
        self._sums += sums.sum(axis=1, dtype=np.float64)
        self._energies += np.vecdot(audio, audio, dtype=np.float64)
        self._positive += np.sign(sums).sum(axis=1)
        self._pieces += sums.shape[1]

    def findings(self) -> Iterator[Finding]:
        means = self._sums / self._query.length
        variances = np.maximum(self._energies / self._query.length - means**2, 1e-6 * means**2)
        # A channel that holds nothing but a faint offset is dead, and is reported as that.
        ratios = means**2 / np.maximum(variances, 0.01 * variances.max() + 1e-60)
        is_steady = np.sign(means) * self._positive >= (2 * _AGREEING - 1) * self._pieces
        has_it = is_steady & (ratios > 10 ** (_LEAST_DB / 10)) & (self._pieces >= _LEAST_PIECES)
        if has_it.any():
            percent = 100 * float(max(means[has_it], key=abs))
            yield Finding(
                kind="DC offset",
                value=percent,
                unit="% of full scale",
                text=f"An offset of {percent:+.2g}% of full scale",
                channels=np.flatnonzero(has_it).tolist(),
                severity=severity_of(10 * math.log10(ratios.max()) - 25),  # It cannot be heard.
                preset="remove-offset",
                preset_if={"speech": "remove-offset"},
                order=35,
                on_request=ratios.max() < 10 ** (_SURE_DB / 10),
            )


class RemoveOffset(WaveformSeparator[Params]):
    """Subtracts each channel's mean over the whole recording, and so filters nothing."""

    name = "remove-offset"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "offset"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def open(self, task: Task) -> Splitter:
        assert task.replay_audio is not None
        sums, counts = np.zeros((2, task.channels))
        for block in task.replay_audio():
            sums += block.sum(axis=1, dtype=np.float64)
            counts += _has_sound(block, np.zeros_like(block[:, :2])).sum(axis=1)
        means = sums / np.maximum(counts, 1)
        task.summarize(f"Subtracted an offset of {100 * max(means, key=abs):+.2g}% of full scale.")
        return _Subtracting(means.astype(np.float32)[:, None])


class _Subtracting(Splitter):
    def __init__(self, means: Floats) -> None:
        self._means, self._last_two = means, np.ones((len(means), 2), np.float32)

    def process(self, audio: Floats) -> Floats:
        offset = self._means * _has_sound(audio, self._last_two)
        self._last_two = np.hstack([self._last_two, audio[:, -2:]])[:, -2:]
        return np.array([np.zeros_like(offset), offset])


def _has_sound(audio: Floats, before: Floats) -> Floats:
    """Return 1, or 0 from the third zero in a row: digital silence has no offset."""
    is_sound = np.hstack([before, audio]) != 0
    count = audio.shape[1]
    is_near_sound = is_sound[:, -count:] | is_sound[:, -count - 1 : -1] | is_sound[:, :count]
    return np.asarray(is_near_sound, np.float32)
