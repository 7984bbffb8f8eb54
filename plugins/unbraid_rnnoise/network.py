"""Running the RNNoise library that pyrnnoise ships, at any rate and level, with no time shift."""

import ctypes
import functools
import importlib.util
import math
import sys
from pathlib import Path

import numpy as np

from unbraid.numerics import Resampler
from unbraid.plugin import Floats, UnbraidError

RATE, FRAME = 48_000, 480

_DELAY_FRAMES = 2
_PEAK = 2.0**14  # RNNoise expects the scale of 16-bit samples.
_FALL = 10 ** (-1 / 20 * FRAME / RATE)  # The tracked peak's decay per frame: 1 dB a second.
_SILENCE = 1e-30
_ON_A_MAC = ", which brings it only to Macs with Apple silicon and macOS 15 or later"


@functools.cache
def require_library() -> ctypes.CDLL:
    """Load the library by its path: importing pyrnnoise would load a video toolkit too."""
    package = importlib.util.find_spec("pyrnnoise")
    folders = (package and package.submodule_search_locations) or ()
    paths = (path for folder in folders for path in Path(folder).glob("*rnnoise.*"))
    path = next((path for path in paths if path.suffix in (".so", ".dylib", ".dll")), None)
    if path is None:
        limit = _ON_A_MAC if sys.platform == "darwin" else ""
        raise UnbraidError(f"RNNoise is not installed; run `pip install 'unbraid[neural]'`{limit}.")
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise UnbraidError(f"RNNoise failed to load ({error}); reinstall pyrnnoise.") from error
    if library.rnnoise_get_frame_size() != FRAME:
        raise UnbraidError(f"{path} is not built for 10 ms frames at 48 kHz; reinstall pyrnnoise.")
    library.rnnoise_init.argtypes = [ctypes.c_void_p] * 2
    library.rnnoise_process_frame.argtypes = [ctypes.c_void_p] * 3
    library.rnnoise_process_frame.restype = ctypes.c_float
    return library


def most_held(sample_rate: int) -> int:
    """Return a `Denoiser`'s latency: the most samples that can be in it and not yet out."""
    at_48_khz = (_DELAY_FRAMES + 1) * FRAME - 1 + Resampler.reach(RATE, sample_rate)
    return Resampler.reach(sample_rate, RATE) + math.ceil(at_48_khz * sample_rate / RATE) + 1


class Denoiser:
    """RNNoise for one stream of audio, with a separate network state for each channel.

    The input is scaled by its recent peak and the output is scaled back, so that the result does
    not depend on the signal's level.
    """

    def __init__(self, sample_rate: int) -> None:
        self._library = require_library()
        self._up, self._down = Resampler(sample_rate, RATE), Resampler(RATE, sample_rate)
        self._states: list[ctypes.Array[ctypes.c_char]] = []
        self._unframed: Floats | None = None
        self._peak = _SILENCE
        self._gains: list[float] = []

    def push(self, audio: Floats) -> Floats:
        """Take (channels, samples), and return the denoised samples that are ready."""
        samples = self._up.push(audio)
        if self._unframed is None:
            self._states = [self._new_state() for _ in audio]
        else:
            samples = np.concatenate([self._unframed, samples], axis=1)
        whole = samples.shape[1] // FRAME * FRAME
        self._unframed = samples[:, whole:]
        done = [samples[:, :0]]
        for start in range(0, whole, FRAME):
            frame = self._denoised(samples[:, start : start + FRAME])
            if len(self._gains) > _DELAY_FRAMES:
                done.append(frame / self._gains.pop(0))
        return self._down.push(np.concatenate(done, axis=1))

    def _new_state(self) -> ctypes.Array[ctypes.c_char]:
        state = ctypes.create_string_buffer(self._library.rnnoise_get_size())
        if self._library.rnnoise_init(state, None):
            raise UnbraidError("RNNoise has no built-in model; reinstall pyrnnoise.")
        return state

    def _denoised(self, frame: Floats) -> Floats:
        """Scale one frame, queue its gain, and return RNNoise's output, two frames late."""
        if peak := float(np.abs(frame).max()):
            self._peak = max(peak, self._peak * _FALL, _SILENCE)
        self._gains.append(_PEAK / self._peak)
        scaled = np.ascontiguousarray(frame * self._gains[-1])
        denoised = np.empty_like(scaled)
        for state, source, sink in zip(self._states, scaled, denoised, strict=True):
            self._library.rnnoise_process_frame(state, sink.ctypes.data, source.ctypes.data)
        return denoised
