"""The postfilters: the weighing for recordings and for streams, and the check for speech alone."""

from collections.abc import Sequence
from typing import ClassVar

from unbraid.plugin import Floats, Frames, Masker, Params, Separator, Task, UnbraidError
from unbraid_weighing.maskers import RecordingGiver, StreamGiver, Weigher, guide_of
from unbraid_weighing.presence import SpeechWatch


class _Postfilter(Separator[Params]):
    streams: ClassVar[bool] = True
    takes_guide = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        if len(sources) != 2:
            raise UnbraidError(
                f"{self.name!r} needs a guide with two stems: the speech, and then the noise."
            )
        return sources


class Weigh(_Postfilter):
    """Weighs a network's speech against a dictionary method's. It is trained for `voice`."""

    name = "weigh"
    output_kind = "spectra"

    def open(self, task: Task) -> Masker:
        return Weigher(task, "offline")


class OnlineWeigh(_Postfilter):
    """Weighs a network's speech against a dictionary method's. It is trained for `voice-live`."""

    name = "online-weigh"
    output_kind = "spectra"

    def open(self, task: Task) -> Masker:
        return Weigher(task, "online")


class WeighAndGiveBack(_Postfilter):
    """As `weigh`, but then gives back removed speech where the recording shows no such noise."""

    name = "weigh-give-back"
    output_kind = "spectra"
    streams = False

    def open(self, task: Task) -> Masker:
        return RecordingGiver(task)


class OnlineWeighAndGiveBack(_Postfilter):
    """As `online-weigh`, but then gives back removed speech where the past shows no such noise."""

    name = "online-weigh-give-back"
    output_kind = "spectra"

    def open(self, task: Task) -> Masker:
        return StreamGiver(task)


class SpeechCheck(_Postfilter):
    """Leaves its guide's masks as they are, and warns if a recording holds no speech."""

    name = "speech-check"

    def open(self, task: Task) -> Masker:
        return _Checker(task)


class _Checker(Masker):
    def __init__(self, task: Task) -> None:
        self._watch = SpeechWatch(task)

    def process(self, frames: Frames) -> Floats:
        masks = guide_of(frames)
        self._watch.push(frames.magnitude, masks[0] * frames.magnitude)
        return masks

    def flush(self) -> None:
        self._watch.finish()
