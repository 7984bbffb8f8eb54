"""Splitting the open recording into stems, from a warm start where only the marks have changed."""

import dataclasses
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from unbraid._apps.project.request import SeparationRequest
from unbraid._apps.project.signals import Track
from unbraid._audio.pcm import Format
from unbraid._marks.shapes import Mark
from unbraid._run.refiner import Refiner


class Refinement:
    """A `Refiner`, with the gestures that it has been given so far.

    Args:
        request: The first request. Later ones may differ from it in their gestures.
        format: The format of the recording, and so of the stems.
        folder: The folder for the stems' temporary files.
    """

    def __init__(self, request: SeparationRequest, format: Format, folder: Path) -> None:
        self._format, self._folder = format, folder
        self._unmarked = dataclasses.replace(request, gestures=[])
        self._gestures: list[Sequence[Mark]] = []
        self._refiner = Refiner(
            request.audio,
            preset=request.preset,
            examples=request.examples,
            settings=request.settings,
        )

    def serves(self, request: SeparationRequest) -> bool:
        """Return whether a request differs from the first in nothing but its gestures."""
        return dataclasses.replace(request, gestures=[]) == self._unmarked

    def solve(
        self,
        gestures: Sequence[Sequence[Mark]],
        progress: Callable[[float], None],
        cancel: threading.Event,
        *,
        warm: bool,
    ) -> dict[str, Track]:
        """Return the stems for these gestures. `warm` starts from the factors of the last solve."""
        while self._gestures != gestures[: len(self._gestures)]:
            self._refiner.undo()
            self._gestures.pop()
        for gesture in gestures[len(self._gestures) :]:
            self._refiner.add(*gesture)
            self._gestures.append(gesture)
        stems: dict[str, Track] = {}
        for blocks in self._refiner.solve_in_blocks(warm=warm, progress=progress, cancel=cancel):
            stems = stems or {name: Track(self._format, self._folder) for name in blocks}
            for name, block in blocks.items():
                stems[name].append(block)
        return stems
