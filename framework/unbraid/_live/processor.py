"""The calling conventions that `Effect` and `Board` share, which follow pedalboard's."""

import copy
import tempfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.arrays import Layout, check_samples, to_audio, to_floats
from unbraid._audio.blocks import BLOCK, regroup, silence
from unbraid._audio.pcm import Format, checked_format
from unbraid._audio.recording import whole_rate
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Floats, StrPath
from unbraid._engine.stream import warm_up
from unbraid._live.near_misses import warn_if_near_miss
from unbraid._vst3.bundle import write_bundle
from unbraid._vst3.chain import Chain
from unbraid._vst3.slack import SLACK_MS, TRIAL_FORMAT, AtLeast, time_chain

_NAME = "The audio"
_SURELY_SANE = 1e20
_PLANAR, _INTERLEAVED, _FLAT = Layout(), Layout(interleaved=True), Layout(flat=True)


class Processor(ABC):
    """Processes either whole recordings, or one stream a block at a time."""

    def __init__(self) -> None:
        self._format: Format | None = None
        self._layout = Layout()

    if not TYPE_CHECKING:  # Type checkers would take it to allow any attribute.

        def __setattr__(self, name: str, value: object) -> None:
            is_new = not name.startswith("_") and not hasattr(type(self), name)
            if is_new and type(self).__module__.startswith("unbraid."):  # A subclass has its own.
                warn_if_near_miss(self, name, self._remedies_by_name())
            super().__setattr__(name, value)

    def __repr__(self) -> str:
        # pedalboard refuses any object but its own, with a TypeError that quotes this text.
        return f"<{self._described()}; for a Pedalboard, use .to_pedalboard() or an unbraid.Board>"

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        self._check_can_copy()
        twin = memo[id(self)] = copy.copy(self)
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def process(
        self, audio: NDArray[Any], sample_rate: float, buffer_size: int = 8192, reset: bool = True
    ) -> Floats:
        """Process audio, and return float32 in the same layout. Calling the object does this.

        The output is never shifted in time: its n-th sample corresponds to the n-th of the input.

        Args:
            audio: (samples,), (channels, samples) or (samples, channels).
            sample_rate: The audio's rate in Hz.
            buffer_size: Ignored. It is accepted because pedalboard's effects take it.
            reset: True takes `audio` as a whole recording, drops any stream that is open, and
                returns every sample. False takes it as the next block of a stream, of any length.
                The last `latency` samples of a stream are held back until `flush`.

        Raises:
            UnbraidError: For NaN or infinity, or a rate or channel count that differs from the open
                stream's. The stream is then as it was before the call.
        """
        format = self._format
        block, layout = self._read(audio, None if reset else format)
        # Copied, since stages keep what they are given and callers fill one buffer again and again.
        if is_short := not reset and block.shape[1] <= BLOCK:
            block = block.copy()
        if not np.vdot(block, block) < _SURELY_SANE:  # A quicker test, for a stream's many blocks.
            check_samples(block, _NAME)
        if format is None or format.sample_rate != sample_rate or format.channels != len(block):
            format = _format(sample_rate, len(block))
        if reset:
            self._close()
            return layout.restore(self._process_whole(block, format))
        self._start(format)
        if layout is not self._layout:
            self._layout = layout
        if is_short:
            return layout.restore(self._push(block, format, last=False))
        parts = [self._push(part.copy(), format, last=False) for part in regroup([block], BLOCK)]
        return layout.restore(np.concatenate(parts, axis=1))

    __call__ = process

    def prepare(self, sample_rate: float, channels: int) -> None:
        """Open a stream now, so that its first block does not wait for loading and compiling."""
        self._start(_format(sample_rate, channels))

    def flush(self) -> Floats:
        """End the stream, and return the samples that were held back."""
        format, layout = self._format, self._layout
        if format is None:
            return layout.restore(silence(1))
        try:
            return layout.restore(self._push(silence(format.channels), format, last=True))
        finally:
            self._close()

    def reset(self) -> None:
        """Drop the open stream, with all that was learned from it. Settings and gains stay."""
        self._close()

    def latency(self, sample_rate: float) -> int:
        """Return how many samples a stream's output lags behind its input, whatever the blocks."""
        return self._latency(_format(sample_rate, 1).sample_rate)

    def export(
        self, path: StrPath, *, slack_ms: float = SLACK_MS, overwrite: bool = False
    ) -> float:
        """Write this as one VST3 plugin, with the present settings as its defaults.

        Args:
            path: Where to write the bundle. It must end in `.vst3`.
            slack_ms: Extra latency for live use, in which the plugin does its work. If it is left
                out, the export times that work on this computer, and takes more than 24 ms if
                buffers of up to 1024 samples need more.
            overwrite: Whether to replace an earlier export.

        Returns:
            The slack in ms.
        """
        with tempfile.TemporaryDirectory() as scratch:
            chain = self._chain(Path(scratch))
            if isinstance(slack_ms, AtLeast):
                slack_ms = time_chain(chain).chosen_ms(slack_ms)
            else:
                for member in chain:
                    warm_up(member.prepared, TRIAL_FORMAT)  # Or the DAW would wait for compiling.
            write_bundle(Path(path), chain, slack_ms, overwrite=overwrite)
        return slack_ms

    @abstractmethod
    def _chain(self, scratch: Path) -> Chain:
        """Return the graphs to export. They may read files that this puts in `scratch`."""

    def _described(self) -> str:
        return type(self).__name__

    def _remedies_by_name(self) -> dict[str, str]:
        """Map attribute names that users might expect to exist to advice on what to do instead."""
        return {}

    @abstractmethod
    def _open(self, format: Format) -> None:
        """Get ready for `_push`. It is called before each block, so it must be cheap to repeat."""

    @abstractmethod
    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats: ...

    @abstractmethod
    def _process_whole(self, audio: Floats, format: Format) -> Floats: ...

    @abstractmethod
    def _latency(self, sample_rate: int) -> int: ...

    def _close(self) -> None:
        self._format = None

    def _start(self, format: Format) -> None:
        if format is self._format:
            self._open(format)
        else:
            self._check_unchanged(format)
            self._open(format)
            self._format = format

    def _check_can_copy(self) -> None:
        if self._format is not None:
            raise UnbraidError(
                f"This {type(self).__name__} cannot be copied while its stream is open; copy it "
                "before the first block, or after flush() or reset()."
            )

    def _check_unchanged(self, format: Format) -> None:
        if self._format not in (None, format):
            raise UnbraidError(
                f"The stream has changed from {self._format} to {format}; call flush() or "
                "reset() before starting another."
            )

    def _read(self, array: NDArray[Any], stream: Format | None) -> tuple[Floats, Layout]:
        """Return an array as (channels, samples), with its layout.

        In a stream the channel count is known, so even a block of one sample is unambiguous.
        """
        if stream and isinstance(array, np.ndarray):
            shape = array.shape
            if len(shape) == 1:
                return to_floats(array[None], _NAME), _FLAT
            if len(shape) == 2 and stream.channels in shape:
                # A square block could be either, so it is taken to be as the last one was.
                is_square = shape[0] == shape[1]
                if self._layout.interleaved if is_square else shape[1] == stream.channels:
                    return to_floats(array.T, _NAME), _INTERLEAVED
                return to_floats(array, _NAME), _PLANAR
        audio = to_audio(array, _NAME)
        return audio, Layout.of(array, audio)


def _format(sample_rate: float, channels: int) -> Format:
    return checked_format(_NAME, Format(whole_rate(sample_rate), channels))
