"""Replacing a source's model while a stream runs, with one learned from the stream itself."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from unbraid._base.errors import collecting_warnings, warn
from unbraid._base.types import Floats
from unbraid._engine.frames import cut
from unbraid._engine.maskers.results import Result, join_masks
from unbraid._engine.prepared import NodeModels
from unbraid.plugin import Frames, Grid, Masker

MIN_FRAMES = 3
"""The fewest frames that a model is ever asked to learn from."""

HANDOVER_SECONDS = 0.25
"""The time from the last frame that is learned from to the first that the new model masks."""


class RelearningMasker(Masker):
    """Wraps a masker, and on request replaces it with one learned from the incoming sound.

    It first collects frames, and then learns from them on another thread, since that takes longer
    than a block lasts. The old masker serves in the meantime. The new one takes over at a fixed
    frame, and is waited for there, so the output does not depend on that thread's speed.

    Args:
        grid: The grid of the frames that it will be given.
        masker: The masker to use until something has been learned.
        learn: Takes sources and their magnitudes, (frames, bins). Returns their models, and a
            masker that uses those.

    Attributes:
        learned: The models of the latest swap.
    """

    def __init__(
        self,
        grid: Grid,
        masker: Masker,
        learn: Callable[[Sequence[str], Floats], tuple[NodeModels, Masker]],
    ) -> None:
        self._grid = grid
        self._masker = masker
        self._learn = learn
        self._sources: Sequence[str] = ()
        self._seconds, self._frames_since_request, self._patience = 0.0, 0, math.inf
        self._collected: list[Floats] = []
        self._frames_to_skip = self._frames_to_collect = self._frames_to_handover = 0
        self._pending: Future[tuple[NodeModels, Masker, list[str]]] | None = None
        self.learned: NodeModels = {}

    @property
    def learning(self) -> bool:
        """Whether it is collecting frames, or waiting for a new model to take over."""
        return bool(self._frames_to_collect or self._pending)

    @property
    def seconds_since_request(self) -> float:
        """The seconds of input since `relearn` was called."""
        return self._frames_since_request / self._grid.frame_rate

    def relearn(self, sources: Sequence[str], seconds: float) -> None:
        """Learn sources from the next `seconds` of sound. Digital silence does not count."""
        self._sources, self._collected, self._pending = sources, [], None
        self._seconds, self._frames_since_request, self._patience = seconds, 0, math.inf
        self._frames_to_collect = max(MIN_FRAMES, self._grid.frames_in(seconds))
        # The first frames overlap audio from before this request.
        self._frames_to_skip = self._grid.span // self._grid.hop

    def give_up_if_silent(self, start_seconds: float) -> None:
        """Cancel the request if no sound has come by `start_seconds` plus the seconds to learn."""
        self._patience = start_seconds + self._seconds

    def continue_from(self, other: "RelearningMasker") -> None:
        """Restart any unfinished learning of `other`, the masker that this one replaces."""
        if other.learning:
            self.relearn(other._sources, other._seconds)
            self._patience = HANDOVER_SECONDS + other._seconds + other.seconds_since_request

    def process(self, frames: Frames) -> Result | None:
        if not self.learning:
            return self._masker.process(frames)
        parts = []
        for index in range(frames.spectra.shape[1]):
            frame = cut(frames, index, index + 1)
            self._frames_since_request += 1
            if self._frames_to_collect:
                self._collect(frame.magnitude)
            elif self._pending:
                self._frames_to_handover -= 1
                if not self._frames_to_handover:
                    parts.append(self._masker.flush())
                    pending, self._pending = self._pending, None
                    self.learned, self._masker, warnings = pending.result()
                    for message in warnings:
                        warn(message)
            parts.append(self._masker.process(frame))
        return join_masks(parts)

    def flush(self) -> Result | None:
        return self._masker.flush()

    def _collect(self, magnitude: Floats) -> None:
        if self._frames_to_skip:
            self._frames_to_skip -= 1
        elif magnitude.any():
            self._collected.append(magnitude)
            self._frames_to_collect -= 1
        elif not self._collected and self.seconds_since_request > self._patience:
            self._frames_to_collect = 0
            return
        if not self._frames_to_collect:
            self._start_learning()

    def _start_learning(self) -> None:
        sources, collected, self._collected = self._sources, self._collected, []

        def learn() -> tuple[NodeModels, Masker, list[str]]:
            # Its warnings wait for the handover, which a recording that ends first never reaches.
            with collecting_warnings() as warnings:
                return *self._learn(sources, np.concatenate(collected)), warnings

        thread = ThreadPoolExecutor(1, "unbraid-learning")
        self._pending = thread.submit(learn)
        thread.shutdown(wait=False)
        self._frames_to_handover = self._grid.frames_in(HANDOVER_SECONDS)
