"""Features from each frame's future, which a recording has and a stream lacks."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from unbraid.plugin import Grid
from unbraid_weighing.evidence import Bands, Doubles
from unbraid_weighing.giveback import Weighed
from unbraid_weighing.history import History

_CHUNK_SECONDS, _AHEAD_SECONDS = 3, 5
_KEPT_SHARES = (0.03, 0.12)  # The network's shares of the energy at which `_trust` is 0 and 1.
_MEMORY = 0.8  # The factor by which the earlier energy decays with each chunk.
_SKIPPED_FRAMES = 48  # That are tracked at once, so that they stay in the cache.


class Lookahead:
    """Holds frames back until their future is known, and releases them a chunk at a time.

    A chunk is an iterator over runs of frames. It computes their last features as it is read, which
    any thread may do.

    Attributes:
        frames: The longest delay.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self._bands = grid, Bands(grid)
        self._chunk = max(1, grid.frames_in(_CHUNK_SECONDS))
        self.frames = self._chunk + grid.frames_in(_AHEAD_SECONDS)
        self._waiting: deque[Weighed] = deque()
        self._earlier = np.zeros(2)  # The energy before the waiting frames, and the part kept.

    def push(self, run: Weighed) -> list[Iterator[Weighed]]:
        """Take the next frames, and return the chunks that are ready."""
        self._waiting.append(run)
        return self._release(self.frames)

    def flush(self) -> list[Iterator[Weighed]]:
        """Return the remaining chunks, now that the signal has ended."""
        return self._release(1)

    def _release(self, least: int) -> list[Iterator[Weighed]]:
        chunks = []
        while sum(run.frames for run in self._waiting) >= least:
            ahead = np.concatenate([run.powers for run in self._waiting], axis=1)[:, : self.frames]
            chunks.append(self._completed(self._take_chunk(), ahead, self._trust(ahead)))
        return chunks

    def _take_chunk(self) -> list[Weighed]:
        runs, missing = [], self._chunk
        while missing and self._waiting:
            run = self._waiting.popleft()
            if run.frames > missing:
                self._waiting.appendleft(run.cut(missing))
            runs.append(run.cut(0, missing))
            missing -= runs[-1].frames
        return runs

    def _trust(self, ahead: Doubles) -> np.float32:
        """Return 0 for the next chunk if the network keeps next to nothing around it.

        The noise is then far louder than any speech, which the perceptron was not trained on.
        """
        sums = self._bands.in_speech_band(ahead[:2])[..., 0]
        total, kept = self._earlier + sums.sum(axis=1)
        self._earlier = _MEMORY * self._earlier + sums[:, : self._chunk].sum(axis=1)
        return np.float32(np.interp(kept / total, _KEPT_SHARES, (0, 1)))

    def _completed(
        self, runs: Sequence[Weighed], ahead: Doubles, trust: np.float32
    ) -> Iterator[Weighed]:
        """Go backward from the end of `ahead`, and add that `History` to the runs' features."""
        future, beyond = History(self._grid, self._bands), ahead[:, self._chunk :][:, ::-1]
        for start in range(0, beyond.shape[1], _SKIPPED_FRAMES):
            future.skip(beyond[:, start : start + _SKIPPED_FRAMES])
        blocks = [future.push(run.powers[:, ::-1])[::-1] for run in reversed(runs)]
        for run in runs:
            features = np.concatenate([run.features, blocks.pop().swapaxes(0, 1)])
            yield run._replace(features=features, limits=run.limits * trust)
