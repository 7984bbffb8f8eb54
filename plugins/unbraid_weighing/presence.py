"""Warning that a recording held no speech, and so has come back nearly silent."""

import numpy as np

from unbraid.plugin import Floats, Task, warn

_STRETCH_SECONDS = 0.5
_LEAST_SECONDS = 3  # A shorter recording is not judged.
_LEAST_SHARE = 0.1  # Of a stretch's energy. Speech that is 5 dB under its noise has more.
_NEGLIGIBLE = 1e-4  # Of the loudest stretch's energy.


class SpeechWatch:
    """Looks for one audible stretch in which a fair share of the sound is kept as speech.

    One is enough, so long pauses do not matter. Any `advice` is added to the warning.
    """

    def __init__(self, task: Task, advice: str = "") -> None:
        self._advice = advice
        self._is_recording = task.replay is not None
        self._stretch = task.grid.frames_in(_STRETCH_SECONDS)
        self._least_frames = task.grid.frames_in(_LEAST_SECONDS)
        self._frames = 0
        self._waiting = np.empty((2, 0))
        self._loudest = self._loudest_speech = 0.0

    def push(self, mixture: Floats, speech: Floats) -> None:
        """Take the magnitudes of the mixture and of the speech, each (frames, bins)."""
        if not self._is_recording:  # A stream is never judged.
            return
        self._frames += len(mixture)
        energies = np.square([mixture, speech], dtype=np.float64).sum(axis=2)
        self._waiting = np.hstack([self._waiting, energies])
        while self._waiting.shape[1] >= self._stretch:
            self._close_stretch()

    def finish(self) -> None:
        """Warn if a recording has ended with sound in it, but no speech."""
        self._close_stretch()
        can_judge = self._frames >= self._least_frames
        if can_judge and self._loudest_speech < _NEGLIGIBLE * self._loudest:
            warn(
                "No speech was found, so nearly all of the sound was taken for noise. This preset "
                "keeps only speech; for any other sound, use the preset `denoise`. "
                f"{self._advice}".rstrip()
            )

    def _close_stretch(self) -> None:
        stretch, self._waiting = np.hsplit(self._waiting, [self._stretch])
        mixture, speech = stretch.sum(axis=1)
        self._loudest = max(self._loudest, mixture)
        if speech >= _LEAST_SHARE * mixture:
            self._loudest_speech = max(self._loudest_speech, speech)
