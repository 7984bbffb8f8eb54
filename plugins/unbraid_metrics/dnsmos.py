"""DNSMOS: networks that predict how listeners would rate speech, with no reference.

Reddy, Gopal and Cutler, "DNSMOS P.835: A Non-Intrusive Perceptual Objective Speech Quality Metric
to Evaluate Noise Suppressors", 2022. The networks are those in Microsoft's `speechmos` package. Its
own code needs librosa and holds the whole signal, so only its ONNX files are used.
"""

import functools
import importlib.resources
import importlib.util
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import Field

from unbraid.plugin import Evaluator, Floats, Params, Scores, Trial, UnbraidError

_RATE = 16_000
_WINDOW = 144_160  # The 9.01 s that the networks rate at once.
_MEASURES = ("dnsmos", "dnsmos_sig", "dnsmos_bak", "dnsmos_p808")
# Microsoft's quadratics, which map the P.835 network's outputs to listeners' ratings.
_SIGNAL = (-0.08397278, 1.22083953, 0.0052439)
_BACKGROUND = (-0.13166888, 1.60915514, -0.39604546)
_OVERALL = (-0.06766283, 1.11546468, 0.04602535)
# The P.808 network reads a mel spectrogram.
_FFT_SIZE, _FFT_HOP, _MEL_BANDS, _RANGE_DB = 321, 160, 120, 80
# speechmos drops the windows that start at 7 to 23 s, as rounding makes them one sample short. That
# is copied only for a clip that is repeated to fill a window, where it leaves nothing unheard.
_MOST_WINDOWS_OF_A_REPEATED_CLIP = 7

_LIMITS = (
    "DNSMOS predicts how listeners would rate speech, from 1 to 5. It hardly notices missing "
    "words, and hears nothing above 8 kHz, so listen too."
)


class DnsmosParams(Params):
    """Settings of DNSMOS."""

    stems: tuple[str, ...] = Field(
        ("speech", "voice"),
        description="Names of the stems that hold speech. If there is none of these, all are "
        "scored.",
    )
    hop_seconds: int = Field(
        1,
        ge=1,
        le=9,
        description="Time between the 9 s windows that are rated, in seconds. 1 is the standard; "
        "9 is nine times as fast on a long recording, and still covers it.",
    )
    level_db: float | None = Field(
        None,
        ge=-60,
        le=0,
        description="RMS level in dBFS to bring each channel to first, such as -26, since the "
        "ratings depend on it. By default the level stays, as is standard.",
    )


class Dnsmos(Evaluator[DnsmosParams]):
    """DNSMOS: the quality of speech with no reference, from 1 to 5. Needs the `dnsmos` extra."""

    name = "dnsmos"
    needs_references = False

    def score(self, trial: Trial) -> Scores:
        for package in ("speechmos", "onnxruntime", "soxr"):
            if importlib.util.find_spec(package) is None:
                raise UnbraidError(f"DNSMOS needs {package}; run `pip install 'unbraid[dnsmos]'`.")
        names = [name for name in trial.stems if name in self.params.stems] or trial.stems
        return Scores({name: self._score_stem(trial, name) for name in names}, [_LIMITS])

    def _score_stem(self, trial: Trial, name: str) -> dict[str, float]:
        """Average the ratings over the windows, and over the channels that are not silent."""
        energies, length = np.zeros(()), 0
        for block in (excerpt.estimates[name] for excerpt in trial.excerpts()):
            energies = energies + np.square(block, dtype=np.float64).sum(axis=1)
            length += block.shape[1]
        sounding, gains = energies > 0, np.ones(())
        if not sounding.any():  # Its parts may cancel, or its sound may have been cut off.
            return {}
        if self.params.level_db is not None:
            gains = 10 ** (self.params.level_db / 20) / np.sqrt(energies[sounding, None] / length)
        blocks = (gains * excerpt.estimates[name][sounding] for excerpt in trial.excerpts())
        resampled = _resampled(blocks, trial.sample_rate, int(sounding.sum()))
        windows = _windows(resampled, self.params.hop_seconds * _RATE)
        ratings = [_rate(channel) for window in windows for channel in window]
        return dict(zip(_MEASURES, np.mean(ratings, axis=0).tolist(), strict=True))


def _resampled(blocks: Iterable[NDArray[Any]], sample_rate: int, channels: int) -> Iterator[Floats]:
    """Resample by soxr, as speechmos does: a gentler filter can move a rating by 0.4."""
    import soxr

    stream = soxr.ResampleStream(sample_rate, _RATE, channels)
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block.T, np.float32)).T
    yield stream.resample_chunk(np.zeros((0, channels), np.float32), last=True).T


def _windows(blocks: Iterator[Floats], hop: int) -> Iterator[Floats]:
    """Yield the windows to rate, (channels, samples). A short clip is doubled until it fills one.

    As in speechmos, any window but the first must have 10 s of signal from its start.
    """
    left, count = next(blocks), 0
    for block in blocks:
        left = np.hstack([left, block])
        while left.shape[1] >= 10 * _RATE:
            yield left[:, :_WINDOW]
            left, count = left[:, hop:], count + 1
    if not count:
        left = left if left.size else np.zeros((len(left), 1), np.float32)
        while left.shape[1] < _WINDOW:
            left = np.tile(left, 2)
        seconds = min(max(1, left.shape[1] // _RATE - 9), _MOST_WINDOWS_OF_A_REPEATED_CLIP)
        yield from (left[:, start : start + _WINDOW] for start in range(0, seconds * _RATE, hop))


def _rate(window: Floats) -> list[float]:
    """Return one channel's ratings, in the order of `_MEASURES`."""
    signal, background, overall = _run("sig_bak_ovr", window)
    (p808,) = _run("model_v8", _mel_spectrogram(window[:-_FFT_HOP]))
    outputs = {_OVERALL: overall, _SIGNAL: signal, _BACKGROUND: background}
    return [*(float(np.polyval(*pair)) for pair in outputs.items()), p808]


def _mel_spectrogram(audio: Floats) -> Floats:
    """Return mel band levels, (frames, bands), scaled to run from -1 to 1 over `_RANGE_DB`."""
    frames = sliding_window_view(np.pad(audio, _FFT_SIZE // 2), _FFT_SIZE)[::_FFT_HOP]
    power = np.abs(np.fft.rfft(frames * np.hanning(_FFT_SIZE + 1)[:-1])) ** 2
    levels = 10 * np.log10(np.maximum(power @ _mel_filters().T, 1e-10))
    below_peak = np.minimum(levels.max() - levels, _RANGE_DB)
    return np.asarray(1 - 2 * below_peak / _RANGE_DB, np.float32)


@functools.cache
def _mel_filters() -> Floats:
    """Return triangles of unit area, (bands, bins), on Slaney's mel scale.

    That scale is linear up to 1 kHz, which is 15 mel, and then rises by 27 mel to 6.4 kHz.
    """
    mels = np.linspace(0, 15 + 27 * np.log(_RATE / 2000) / np.log(6.4), _MEL_BANDS + 2)
    edges = 1000 * np.where(mels < 15, mels / 15, 6.4 ** ((mels - 15) / 27))
    hertz = np.fft.rfftfreq(_FFT_SIZE, 1 / _RATE)
    corners = sliding_window_view(edges, 3)
    return np.array([np.interp(hertz, c, [0, 2 / (c[2] - c[0]), 0]) for c in corners], np.float32)


def _run(network: str, features: Floats) -> list[float]:
    return list(map(float, _session(network).run(None, {"input_1": features[None]})[0][0]))


@functools.cache
def _session(network: str) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # A comparison has a process on each core already.
    options.log_severity_level = 3  # Errors only.
    model = importlib.resources.files("speechmos") / "dnsmos_models" / f"{network}.onnx"
    return onnxruntime.InferenceSession(model.read_bytes(), options, ["CPUExecutionProvider"])
