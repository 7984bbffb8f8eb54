"""Cutting stretches out of a recording, and putting new versions of them back in their places."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from unbraid._audio.blocks import BLOCK, regroup, silence
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats


def joined(recording: Recording, spans: Sequence[range]) -> Recording:
    """Return some stretches of a recording, joined. They must be in order, and not overlap."""

    def pieces() -> Iterator[Floats]:
        can_seek = recording.file is not None and recording.file.can_seek
        reader = None
        for span in spans:
            if reader is None or can_seek:
                reader = _Reader(recording.blocks_from(span.start), span.start)
            yield from reader.read(span)

    length = sum(map(len, spans))
    return dataclasses.replace(
        recording, length=length, blocks=lambda: regroup(pieces(), BLOCK), file=None
    )


def spliced(base: Recording, edits: Recording, spans: Sequence[tuple[range, int]]) -> Recording:
    """Return a recording in which some stretches of `base` are replaced.

    The other samples are exact: if float32 cannot hold those of the file, the blocks are float64.

    Args:
        base: The recording.
        edits: The new audio.
        spans: In order, each stretch of `base` to replace, with where it starts in `edits`.
    """

    def blocks() -> Iterator[Floats]:
        old, new = _Reader(base.blocks_from(0, exact=True), 0), _Reader(edits.blocks(), 0)
        position = 0
        for span, start in spans:
            yield from old.read(range(position, span.start))
            yield from new.read(range(start, start + len(span)))
            position = span.stop
        yield from old.read(range(position, base.length))

    peak = max(base.peak, edits.peak)
    return Recording(edits.name, base.format, base.length, peak, lambda: regroup(blocks(), BLOCK))


def difference(first: Recording, second: Recording) -> Recording:
    """Return `first` minus `second`, of the same shape. Both are read here, to find the peak."""

    def blocks() -> Iterator[Floats]:
        pair = (regroup(each.blocks_from(0, exact=True), BLOCK) for each in (first, second))
        return map(np.subtract, *pair)

    peak = max(float(np.abs(block).max()) for block in blocks())
    return Recording(first.name, first.format, first.length, peak, blocks)


def silence_like(recording: Recording) -> Recording:
    """Return digital silence of a recording's format and length."""

    def blocks() -> Iterator[Floats]:
        sizes = (min(BLOCK, recording.length - at) for at in range(0, recording.length, BLOCK))
        return map(silence, itertools.repeat(recording.format.channels), sizes)

    return dataclasses.replace(recording, peak=0.0, blocks=blocks, file=None)


class _Reader:
    """Reads stretches, in ascending order, from blocks that start at the sample `position`."""

    def __init__(self, blocks: Iterator[Floats], position: int) -> None:
        self._blocks, self._position = blocks, position
        self._block = silence(0)

    def read(self, span: range) -> Iterator[Floats]:
        while self._position < span.stop:
            if not self._block.shape[1]:
                self._block = next(self._blocks)
            taken, self._block = np.split(self._block, [span.stop - self._position], axis=1)
            wanted = taken[:, max(0, span.start - self._position) :]
            self._position += taken.shape[1]
            yield wanted
