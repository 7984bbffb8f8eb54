"""The stage that plays back a stored signal, in place of a node that has already run."""

import itertools
from collections.abc import Sequence

from unbraid._audio.blocks import BLOCK, Queue, silence
from unbraid._audio.recording import Recording
from unbraid._base.types import Floats


class PlaybackStage:
    """Outputs a stored signal and then silence, one sample for each sample of its input."""

    latency = 0

    def __init__(self, signal: Recording) -> None:
        channels = signal.format.channels
        self._blocks = itertools.chain(signal.blocks(), itertools.repeat(silence(channels, BLOCK)))
        self._read = Queue(silence(channels))

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        count = inputs[0].shape[1]
        while len(self._read) < count:
            self._read.put(next(self._blocks))
        return [self._read.take(count)]
