"""Splitting the open recording into stems, from a warm start where only the marks have changed."""

import dataclasses
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from unbraid._apps.project.patches import Patch, Patched
from unbraid._apps.project.request import SeparationRequest
from unbraid._apps.studio.attention import CELL_SECONDS, Attention
from unbraid._audio.signals import Mix, Signal, Track
from unbraid._base.errors import collecting_warnings
from unbraid._base.types import Floats
from unbraid._marks.shapes import Mark
from unbraid._run.previewing import PreviewingRefiner

_FADE_SECONDS = 0.02
_KEPT_PREVIEWS = 16  # Each holds a file open for each stem, until a whole solve replaces them all.


class Preview(NamedTuple):
    """The latest stems, in which a time range has been replaced by its preview."""

    stems: Mapping[str, Signal]
    changed: tuple[float, float]
    """The time range in which they differ from the previous stems, in seconds."""


class Refinement:
    """A `Refiner`, with the gestures that it has been given so far, and its latest stems.

    Args:
        request: The first request. Later ones may differ from it in their gestures.
        mixture: The recording.
        folder: The folder for the stems' temporary files.
        earlier: Stems to show, outside of any preview, until the first solve is done.
    """

    def __init__(
        self,
        request: SeparationRequest,
        mixture: Track,
        folder: Path,
        earlier: Mapping[str, Signal],
    ) -> None:
        self._mixture, self._folder = mixture, folder
        self._unmarked = dataclasses.replace(request, gestures=[])
        self._gestures: list[Sequence[Mark]] = []
        recording: Any = mixture.recording(str(request.audio))  # It need not be decoded again.
        self._refiner = PreviewingRefiner(
            recording, preset=request.preset, examples=request.examples, settings=request.settings
        )
        self._refiner.keep_signals_in(folder)
        self._stems = earlier
        self._previews: list[dict[str, Patch]] = []
        self._previewed: set[int] = set()  # The cells that have a preview for these gestures.
        self._may_preview = True

    def serves(self, request: SeparationRequest) -> bool:
        """Return whether a request differs from the first in nothing but its gestures."""
        return dataclasses.replace(request, gestures=[]) == self._unmarked

    @property
    def has_signals_to_keep(self) -> bool:
        """Whether a solve that runs to its end will save all later ones from running a network."""
        return self._refiner.has_signals_to_keep

    def set_gestures(self, gestures: Sequence[Sequence[Mark]]) -> None:
        """Undo and add gestures, until the refiner has just these."""
        while self._gestures != gestures[: len(self._gestures)]:
            self._refiner.undo()
            self._gestures.pop()
        for gesture in gestures[len(self._gestures) :]:
            self._refiner.add(*gesture)
            self._gestures.append(gesture)
        self._previewed, self._may_preview = set(), True

    def previews(
        self, attention: Callable[[], Attention], cancel: threading.Event
    ) -> Iterator[Preview]:
        """Solve each stretch that is wanted and has no preview yet, and yield the result."""
        rate, length = self._mixture.format.sample_rate, self._mixture.length
        size, fade = CELL_SECONDS * rate, round(_FADE_SECONDS * rate)
        while self._may_preview:
            if not (cells := attention().next_cells(length / rate, self._previewed)):
                return
            first, stop = cells.start * size - fade, cells.stop * size + fade
            stretch = range(max(0, first), min(stop, length))
            if (solved := self._preview(stretch, cancel)) is None:
                return
            changed = stretch
            if solved.keys() != self._stems.keys() or len(self._previews) == _KEPT_PREVIEWS:
                changed = range(length)
            if solved.keys() != self._stems.keys():
                share = Mix([self._mixture], [1 / len(solved)])
                self._stems, self._previews = dict.fromkeys(solved, share), []
            under = self._with_previews()
            patches = {name: self._patch(under[name], stretch, solved[name]) for name in solved}
            self._previews = [*self._previews, patches][-_KEPT_PREVIEWS:]
            self._previewed.update(cells)
            stems = self._with_previews()
            times = changed.start / rate, changed.stop / rate
            yield Preview({name: stems[name] for name in solved}, times)

    def solve(
        self,
        progress: Callable[[float], None],
        meanwhile: Callable[[], None],
        cancel: threading.Event,
        *,
        warm: bool,
    ) -> dict[str, Track]:
        """Return the whole stems. `warm` starts from the factors of the last solve.

        `meanwhile` is called after each block.
        """
        stems: dict[str, Track] = {}
        solving: Any = self._refiner.solve_in_blocks(warm=warm, progress=progress, cancel=cancel)
        with closing(solving):
            for blocks in solving:
                stems = stems or {
                    name: Track(self._mixture.format, self._folder) for name in blocks
                }
                for name, block in blocks.items():
                    stems[name].append(block)
                meanwhile()
        self._stems, self._previews = stems, []
        return stems

    def _preview(self, stretch: range, cancel: threading.Event) -> dict[str, Floats] | None:
        """Solve a range of samples. If that fails or is too slow for playback, stop previewing."""
        solved, began = None, time.monotonic()
        # Warnings and errors would be about the excerpt. The full solve reports real ones.
        with collecting_warnings(), suppress(Exception):
            solved = self._refiner.preview(stretch, self._mixture.read, cancel)
        seconds = len(stretch) / self._mixture.format.sample_rate
        self._may_preview = solved is not None and time.monotonic() - began < seconds / 2
        return solved

    def _with_previews(self) -> dict[str, Patched]:
        stems = {name: Patched(stem) for name, stem in self._stems.items()}
        for patches in self._previews:
            for name, patch in patches.items():
                stems[name].add(patch)
        return stems

    def _patch(self, under: Signal, stretch: range, samples: Floats) -> Patch:
        """Store a stem's preview as a patch, with both ends crossfaded into the signal `under`."""
        fade = _FADE_SECONDS * under.format.sample_rate
        places = np.arange(stretch.start, stretch.stop)
        rising = (places - stretch.start) / fade if stretch.start else 1
        falling = (stretch.stop - 1 - places) / fade if stretch.stop < under.length else 1
        old = under.read(stretch.start, len(stretch))
        store = Track(under.format, self._folder)
        share = np.minimum(np.minimum(rising, falling), 1, dtype=np.float32)
        store.append(old + share * (samples - old))
        return Patch(stretch.start, stretch.stop, store, 0)
