"""Passing one separator's result to another as its guide, frame by frame."""

from collections import deque
from collections.abc import Iterator

from unbraid._base.types import Floats
from unbraid._engine.frames import cut, with_magnitude
from unbraid._engine.maskers.results import Result, is_spectra, join_masks, magnitude_shares
from unbraid.plugin import Frames, Masker


class GuidedMasker(Masker):
    """Runs `guide`, and passes its result to `masker` together with the matching frames.

    The guide's result may lag, so the frames are queued until it arrives. If the guide gives the
    stems' complex spectra, they become the frames' `estimates`. Otherwise the frames keep any that
    they came with.
    """

    def __init__(self, guide: Masker, masker: Masker) -> None:
        self._guide = guide
        self._masker = masker
        self._waiting: deque[tuple[Frames, Floats]] = deque()

    def process(self, frames: Frames) -> Result | None:
        return join_masks(self.results(frames))

    def flush(self) -> Result | None:
        return join_masks(self.last_results())

    def results(self, frames: Frames) -> Iterator[Result | None]:
        """Yield the result of `process` in parts. A whole span's spectra would take much memory."""
        # The copy spares computing the magnitude twice, and is safe from a guide that changes it.
        self._waiting.append((frames, frames.magnitude.copy()))
        return self._pass_on(self._guide.process(frames))

    def last_results(self) -> Iterator[Result | None]:
        """Yield the result of `flush` in parts."""
        yield from self._pass_on(self._guide.flush())
        yield self._masker.flush()

    def _pass_on(self, result: Result | None) -> Iterator[Result | None]:
        """Pass the frames on in the groups that they came in, so that no spectra are copied."""
        while result is not None:
            frames, magnitude = self._waiting.popleft()
            part, count = result, result.shape[-2]
            if len(magnitude) > count:
                self._waiting.appendleft((cut(frames, count), magnitude[count:]))
                frames, magnitude = cut(frames, 0, count), magnitude[:count]
            if len(magnitude) < count:
                part, result = result[..., : len(magnitude), :], result[..., len(magnitude) :, :]
            else:
                result = None
            masks, estimates = part, frames.estimates
            if is_spectra(part):
                masks, estimates = magnitude_shares(part), part
            guided = Frames(frames.spectra, frames.start, frames.audio, masks, estimates)
            yield self._masker.process(with_magnitude(guided, magnitude))
