"""The status line of `unbraid stream`."""

import math
import os
import sys
import time
from contextlib import suppress

import numpy as np

from unbraid._base.types import Floats

_REFRESH_SECONDS = 0.1
_BAR_CELLS, _BAR_DB = 8, 60
_USUAL_WIDTH = 80


class Meter:
    """A status line with levels, latency, load and dropouts, shown if stderr is a terminal.

    It is drawn between blocks, as plain text, because a rendering thread would hold up the audio.

    Args:
        sample_rate: The stream's rate, in Hz.
        latency: The effect's latency, in samples.
    """

    def __init__(self, sample_rate: int, latency: int) -> None:
        self.dropouts = 0
        self._shown = sys.stderr.isatty()
        self._rate = sample_rate
        self._latency_ms = 1000 * latency / sample_rate
        self._position = 0
        self._next_draw_time = 0.0
        # These four cover the blocks since the line was last drawn.
        self._samples, self._busy_seconds = 0, 0.0
        self._input_peak = self._output_peak = 0.0

    def count_dropout(self) -> None:
        """Record that a device lost samples, or ran out of them."""
        self.dropouts += 1

    def update(self, before: Floats, after: Floats, seconds: float, *, learning: bool) -> None:
        """Record one block, and redraw the line if that is due.

        Args:
            before: The input block, (channels, samples).
            after: The effect's output for that block.
            seconds: The time that the effect took.
            learning: Whether the effect is still learning from the stream.
        """
        if not self._shown:
            return
        self._position += before.shape[1]
        self._samples += before.shape[1]
        self._busy_seconds += seconds
        self._input_peak = _peak(before, self._input_peak)
        self._output_peak = _peak(after, self._output_peak)
        if time.monotonic() >= self._next_draw_time:
            self._draw("learning" if learning else self._clock())
            self._next_draw_time = time.monotonic() + _REFRESH_SECONDS
            self._samples, self._busy_seconds = 0, 0.0
            self._input_peak = self._output_peak = 0.0

    def erase(self) -> None:
        """Clear the line for a message. The next reading is drawn below that."""
        if self._shown:
            sys.stderr.write("\x1b[K")

    def close(self) -> None:
        """End the line, so that the last reading stays on the screen."""
        if self._position:
            sys.stderr.write("\n")

    def _clock(self) -> str:
        minutes, seconds = divmod(self._position // self._rate, 60)
        return f"{minutes}:{seconds:02}"

    def _draw(self, state: str) -> None:
        load = self._busy_seconds * self._rate / max(1, self._samples)
        line = (
            f"{state:<8} in {_bar(self._input_peak)} out {_bar(self._output_peak)} "
            f"latency {self._latency_ms:.0f} ms  load {load:3.0%}  dropouts {self.dropouts}"
        )
        # Leave the cursor at the start of the line, so that a warning overwrites it.
        sys.stderr.write(f"\x1b[K{line[: _width()]}\r")
        sys.stderr.flush()


def _width() -> int:
    with suppress(OSError):  # The terminal may have been closed.
        return os.get_terminal_size(sys.stderr.fileno()).columns or _USUAL_WIDTH
    return _USUAL_WIDTH


def _peak(block: Floats, so_far: float) -> float:
    return float(np.abs(block).max(initial=so_far))


def _bar(peak: float) -> str:
    """Draw a peak amplitude as a bar, followed by its level in dBFS."""
    decibels = 20 * math.log10(peak) if peak > 1e-5 else -99
    cells = min(_BAR_CELLS, max(0, round(_BAR_CELLS * (1 + decibels / _BAR_DB))))
    return f"{'#' * cells:.<{_BAR_CELLS}} {decibels:3.0f}"
