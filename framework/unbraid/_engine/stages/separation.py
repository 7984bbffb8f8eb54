"""The stage of a separator that works on frames: analysis, masking and synthesis."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats, Spectra
from unbraid._engine.alignment import Aligner
from unbraid._engine.frames import BLOCKS_AHEAD, Framer, with_own_magnitude
from unbraid._engine.maskers.guided import GuidedMasker
from unbraid._engine.maskers.pooled import PooledMasker
from unbraid._engine.maskers.results import Result, is_spectra, magnitude_shares
from unbraid.numerics import JobQueue, Workers
from unbraid.plugin import Frames, Masker, Transform

MAX_VALUES = 2**28
"""The most time-frequency points that a separator may hold back, or a model learn from."""

# The most time-frequency points that are transformed at once. Threads contend less over a few large
# blocks, and a whole span's masked spectra are still never in memory at once.
_BLOCK_VALUES = 2**19
_SYNTHESIS_BACKLOG = 5


class _Analysis(NamedTuple):
    """The spectra of a block, and its frames as the masker takes them."""

    spectra: Spectra
    frames: Frames


class SeparationStage:
    """Analyzes a signal, keeps each frame until its masks arrive, and synthesizes the stems.

    Args:
        transform: The analyzer, opened for this signal.
        masker: The separator, opened for this signal. It returns shared masks, or the stems'
            spectra.
        stems: The number of stems.
        channels: The number of channels.
        lookahead: The most frames by which the masks may lag, if the separator streams.
        guide_transform: A second transform, if the guide is a stage of its own. The guide's stems
            are then the inputs after the mixture.
        remainder: A stem to make by subtracting the others from the mixture, which saves its
            inverse transform.
        workers: The threads of the pass. With more than one, the transforms run beside the masker.
    """

    def __init__(
        self,
        transform: Transform,
        masker: Masker,
        *,
        stems: int,
        channels: int,
        lookahead: int,
        guide_transform: Transform | None,
        remainder: int | None,
        workers: Workers,
    ) -> None:
        self._transform, self._guide_transform = transform, guide_transform
        self._framer = Framer(transform)
        self.latency = transform.latency + lookahead * transform.grid.hop
        # If all the masker's work is on bands, pooling and spreading go with the transforms.
        self._bands = masker.grid if isinstance(masker, PooledMasker) else None
        self._masker = masker.masker if isinstance(masker, PooledMasker) else masker
        self._guided = self._masker if isinstance(self._masker, GuidedMasker) else None
        self._stems, self._channels = stems, channels
        self._remainder = remainder if stems > 1 else None
        self._synthesized = np.array([stem for stem in range(stems) if stem != self._remainder])
        self._inputs = Aligner(1 + stems, channels)
        self._unmasked = Queue(np.empty((channels, 0, 0), np.complex64))
        self._mixture = Queue(silence(channels))  # The samples whose stems are still to come.
        grid = transform.grid
        self._block_frames = max(1, _BLOCK_VALUES // (channels * len(grid.frequencies)))
        self._block = self._block_frames * grid.hop
        self._has_threads = workers.count > 1
        self._analyses: JobQueue[_Analysis | None] = workers.queue(BLOCKS_AHEAD, serial=True)
        self._syntheses: JobQueue[Floats] = workers.queue(_SYNTHESIS_BACKLOG, serial=True)

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        if self._guide_transform:
            inputs = self._inputs.push(inputs)
        self._mixture.put(inputs[0])
        parts, length = [], inputs[0].shape[1] + (self.latency if last else 0)
        # An offline stage before this one can release a whole span at once.
        for start in range(0, length, self._block):
            blocks = [signal[:, start : start + self._block] for signal in inputs]
            if missing := min(self._block, length - start) - blocks[0].shape[1]:
                blocks = [np.pad(block, ((0, 0), (0, missing))) for block in blocks]
            parts += self._separate(self._analyses.put(functools.partial(self._analyze, *blocks)))
        if last:
            parts += self._separate(self._analyses.drain())
            results = self._guided.last_results() if self._guided else [self._masker.flush()]
            parts += self._synthesize_each(results) + self._syntheses.drain()
        if not parts:
            return [silence(self._channels)] * self._stems
        signals = np.concatenate(parts, axis=1) if len(parts) > 1 else parts[0]
        del parts  # At a recording's end, they hold many seconds.
        mixture = self._mixture.take(signals.shape[1], copy=self._remainder is not None)
        stems = list(signals[:, : mixture.shape[1]].reshape(len(self._synthesized), *mixture.shape))
        if self._remainder is not None:
            for stem in stems:
                mixture -= stem
            stems.insert(self._remainder, mixture)
        return stems

    def _analyze(self, mixture: Floats, *guide_stems: Floats) -> _Analysis | None:
        frames = self._framer.push(mixture)
        if self._guide_transform:
            spectra = self._guide_transform.analyze(np.concatenate(guide_stems))
            if frames:
                estimates = spectra.reshape(len(guide_stems), *frames.spectra.shape)
                guide = magnitude_shares(estimates)
                frames = dataclasses.replace(frames, guide=guide, estimates=estimates)
        if frames is None:
            return None
        if self._bands:
            return _Analysis(frames.spectra, self._bands.pooled(frames))
        return _Analysis(
            frames.spectra, with_own_magnitude(frames) if self._has_threads else frames
        )

    def _separate(self, analyses: list[_Analysis | None]) -> list[Floats]:
        """Give frames to the masker, and return any audio that is ready."""
        parts = []
        for spectra, frames in filter(None, analyses):
            self._unmasked.put(spectra)
            if len(self._unmasked) * spectra[:, 0].size > MAX_VALUES:
                raise UnbraidError(
                    f"A separator would hold over {MAX_VALUES:,} time-frequency points at once; "
                    "use shorter spans, less overlap or fewer channels."
                )
            if self._guided:
                parts += self._synthesize_each(self._guided.results(frames))
            else:
                parts += self._synthesize(self._masker.process(frames))
        return parts

    def _synthesize_each(self, results: Iterable[Result | None]) -> list[Floats]:
        return [part for result in results for part in self._synthesize(result)]

    def _synthesize(self, result: Result | None) -> list[Floats]:
        parts, start = [], 0
        while result is not None and start < result.shape[-2]:
            most = min(self._unmasked.first_length, self._block_frames)
            mixture = self._unmasked.take(min(result.shape[-2] - start, most))
            # This is a copy, so the separator is free to reuse its array.
            part = result[..., start : start + mixture.shape[1], :].take(self._synthesized, axis=0)
            parts += self._syntheses.put(functools.partial(self._inverse, part, mixture))
            start += mixture.shape[1]
        return parts

    def _inverse(self, result: Result, mixture: Spectra) -> Floats:
        if not is_spectra(result):
            masks = result.astype(np.complex64)
            result = (self._bands.bands.spread(masks) if self._bands else masks)[:, None] * mixture
        return self._transform.synthesize(result.reshape(-1, *result.shape[2:]))
