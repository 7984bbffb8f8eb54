"""The stage of a separator that turns samples into samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._base.types import Floats
from unbraid._engine.maskers.checked import separator_error
from unbraid._engine.maskers.pass_through import pass_through_shares
from unbraid._engine.remainder import add_remainder, remainder_index
from unbraid.plugin import Task, WaveformSeparator


class WaveformStage:
    """Runs a waveform separator on blocks of the size that it asks for, and removes its delay.

    One stem is then set to the mixture minus the others, so that the stems add up.

    Args:
        separator: The component.
        task: What to open it with.
        lacks_a_model: Whether to pass the audio through in place of running it.
    """

    def __init__(
        self, separator: WaveformSeparator[Any], task: Task, *, lacks_a_model: bool
    ) -> None:
        rate = task.grid.sample_rate
        self._separator, self._stems, self._channels = separator, task.stems, task.channels
        self._block, self._delay = separator.block_size(rate), separator.delay(rate)
        if not (
            self._block is None or (isinstance(self._block, int | np.integer) and self._block > 0)
        ):
            raise self._error(f"the block size {self._block!r}, and not a whole number above 0")
        if not (isinstance(self._delay, int | np.integer) and self._delay >= 0):
            raise self._error(f"the delay {self._delay!r}, and not a whole number from 0 up")
        self.latency = (self._block or 1) - 1 + self._delay
        self._splitter = None if lacks_a_model else separator.open(task)
        self._remainder = remainder_index(separator, task.stems)
        self._unsent = Queue(silence(task.channels))
        self._unanswered = Queue(silence(task.channels))
        self._samples_to_skip = self._delay
        self._samples_held = 0  # By the splitter, padding included.

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        (audio,) = inputs
        if self._splitter is None:
            return list(pass_through_shares(self._stems) * audio)
        self._unsent.put(audio)
        self._unanswered.put(audio)
        if last:
            to_whole_block = -(len(self._unsent) + self._delay) % (self._block or 1)
            self._unsent.put(silence(self._channels, self._delay + to_whole_block))
        parts = []
        while len(self._unsent) >= (self._block or 1):
            block = self._unsent.take(self._block or len(self._unsent))
            self._samples_held += block.shape[1]
            parts.append(self._checked(self._splitter.process(block.copy())))
            if self._separator.streams and self._samples_held:
                raise self._error("fewer samples than it was given, though it says that it streams")
        if last:
            parts.append(self._checked(self._splitter.flush()))
            if self._samples_held:
                raise self._error(f"{self._samples_held} samples too few")
        return list(self._aligned(parts))

    def _checked(self, stems: Floats | None) -> Floats:
        """Check the splitter's output, and return a copy, since it may reuse its buffer."""
        shape = (len(self._stems), self._channels)
        if stems is None or np.size(stems) == 0:
            return np.empty((*shape, 0), np.float32)
        stems = np.asarray(stems)
        if stems.shape[:-1] != shape:
            raise self._error(f"audio shaped {stems.shape}, not (stems, channels, samples)")
        if stems.dtype.kind != "f" or not np.isfinite(stems).all():
            raise self._error("audio that is not finite floats")
        self._samples_held -= stems.shape[-1]
        if self._samples_held < 0:
            raise self._error("more samples than it was given")
        return stems.astype(np.float32)

    def _aligned(self, parts: Sequence[Floats]) -> Floats:
        """Drop the delay at the start and the padding at the end, and make the stems add up."""
        parts = [part for part in parts if part.size] or [self._checked(None)]
        stems = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0]
        skipped = min(self._samples_to_skip, stems.shape[-1])
        self._samples_to_skip -= skipped
        mixture = self._unanswered.take(stems.shape[-1] - skipped)
        stems = stems[..., skipped : skipped + mixture.shape[1]]
        add_remainder(stems, mixture, self._remainder)
        return stems

    def _error(self, what: str) -> Exception:
        return separator_error(self._separator, what)
