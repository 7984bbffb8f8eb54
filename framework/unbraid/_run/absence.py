"""Warning of a source that the user described, and whose stem holds next to nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from unbraid._audio.blocks import inner_products
from unbraid._base.errors import warn
from unbraid._base.types import Floats
from unbraid._graph.plan import Plan
from unbraid._marks.shapes import Mark, erases

_WINDOW_SECONDS = 0.3
_FAINT = 10 ** (-18 / 10)  # A stem with under this share of a window's energy is faint there.
_PAUSE = 0.1  # In a pause, the share is of this much of the mean window's energy.


class AbsenceMeter:
    """Finds the sources of a split that are faint in every short window of the recording.

    A cleaning preset has none to find: little to remove is good news.
    """

    def __init__(self, plan: Plan, marks: Sequence[Mark], sample_rate: int) -> None:
        expected = {*plan.given, *(m.source for m in marks if m.present and not erases(m))}
        described = {
            f"{node.name}.{source}"
            for node in (() if plan.steps or plan.removed else plan.graph.used_separators)
            for source in expected.intersection(plan.sources[node.name]) - {node.rest}
        }
        self._outputs, self._window = list(plan.outputs), round(_WINDOW_SECONDS * sample_rate)
        self._watched = np.array([signal in described for signal in plan.outputs.values()])
        self._energies, self._loudest = np.zeros((2, len(self._outputs)))
        self._total, self._samples = 0.0, 0

    def push(self, outputs: Mapping[str, Floats]) -> None:
        """Take the next block of each output."""
        if not self._watched.any():
            return
        blocks = [outputs[name] for name in self._outputs]
        while length := min(blocks[0].shape[1], self._window - self._samples % self._window):
            self._energies += [inner_products(b[:, :length], b[:, :length]) for b in blocks]
            blocks, self._samples = [block[:, length:] for block in blocks], self._samples + length
            if self._samples % self._window == 0:
                self._end_window()

    def warn_of_absent(self) -> None:
        """Warn of each source that was not found. The recording must have ended."""
        self._end_window()
        if self._samples < self._window:
            return
        least = _FAINT * _PAUSE * self._total * self._window / self._samples
        for index in np.flatnonzero(self._watched & (self._loudest < least)):
            warn(
                f"{self._outputs[index]!r} was not found, so its stem is nearly silent. If it is "
                "in the recording, it is very faint, or unlike the sound that was given for it."
            )

    def _end_window(self) -> None:
        total = self._energies.sum()
        heard = self._energies * (self._energies > _FAINT * total)
        self._loudest, self._total = np.maximum(self._loudest, heard), self._total + total
        self._energies[:] = 0
