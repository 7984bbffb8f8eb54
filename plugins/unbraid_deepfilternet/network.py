"""DeepFilterNet3 on a stream of audio at 48 kHz: analysis, the network, its filter and synthesis.

The network gives a gain for each of 32 bands, and below 4.8 kHz a "deep filter": for each bin, five
complex weights on that bin in five consecutive frames. Every channel gets the same filter.
"""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unbraid.plugin import Floats, Spectra
from unbraid_deepfilternet.features import (
    BAND_WIDTHS,
    BINS,
    DEEP_BINS,
    HOP,
    Doubles,
    Features,
    Level,
)
from unbraid_deepfilternet.graphs import Graph

_TAPS, _LOOKAHEAD = 5, 2
DELAY = (1 + _LOOKAHEAD) * HOP

_RECALLED_FRAMES = 10  # What the network hears again when it starts afresh. At least `_TAPS` - 1.
_MOST_SAMPLES = 96 * HOP  # In one call to the network, so that its activations stay in the cache.
_SINE = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP))
_WINDOW = np.sin(np.pi / 2 * _SINE**2).astype(np.float32)  # Vorbis's window.


class Denoiser:
    """The state of the network and of its transform during one signal.

    Args:
        channels: The number of channels.
        any_level: Whether to make up for the signal's level. If not, one channel comes out as it
            does from DeepFilterNet's own library.
    """

    def __init__(self, channels: int, *, any_level: bool = True) -> None:
        self._level = Level() if any_level else None
        self._features = Features()
        self._encoder = Graph("enc", ["e0", "e1", "e2", "e3", "emb", "c0"])
        self._gains, self._weights = Graph("erb_dec", ["m"]), Graph("df_dec", ["coefs"])
        self._last_input = np.zeros((channels, HOP), np.float32)
        self._last_spectra = np.zeros((channels, _RECALLED_FRAMES, BINS), np.complex64)
        self._overlap = np.zeros((channels, 1, HOP), np.float32)

    def push(self, audio: Floats) -> Floats:
        """Take (channels, a multiple of `HOP`); return as much of the speech, `DELAY` late."""
        speech = np.empty(audio.shape, np.float32)
        for start in range(0, audio.shape[1], _MOST_SAMPLES):
            part = np.s_[:, start : start + _MOST_SAMPLES]
            speech[part] = self._synthesize(self._speech_in(self._analyze(audio[part])))
        return speech

    def _analyze(self, audio: Floats) -> Spectra:
        samples = np.concatenate([self._last_input, audio], axis=1)
        self._last_input = samples[:, -HOP:]
        frames = sliding_window_view(samples, 2 * HOP, axis=1)[:, ::HOP]
        return np.asarray(np.fft.rfft(frames * _WINDOW, norm="forward"), np.complex64)

    def _speech_in(self, spectra: Spectra) -> Spectra:
        """Take (channels, frames, bins); return the speech in the frames `_LOOKAHEAD` before."""
        power = _power(spectra)
        levels, leaps = self._level.push(power) if self._level else (np.ones(len(power)), [])
        parts = []
        for start, stop in itertools.pairwise(sorted({0, *leaps, len(power)})):
            if start in leaps:
                self._start_afresh(levels[start])
            part = spectra[:, start:stop]
            features = self._features.push(part, power[start:stop], levels[start:stop])
            parts.append(self._filter(part, *self._predict(features)))
        return np.concatenate(parts, axis=1)

    def _start_afresh(self, level: float) -> None:
        """Forget the past, and hear its last frames again at a new level.

        The faint sound before a leap was scaled up, so the network remembers it as loud noise. With
        no past at all, it would take some of the word that has just begun for noise.
        """
        for graph in (self._encoder, self._gains, self._weights):
            graph.forget()
        self._features, past = Features(), self._last_spectra
        if past.any():
            self._predict(self._features.push(past, _power(past), np.full(past.shape[1], level)))

    def _predict(self, features: dict[str, Floats]) -> tuple[Floats, Spectra]:
        """Return the gains, (frames, bands), and the deep filter, (frames, bins, taps)."""
        encoded = self._encoder.run(features)
        deep = {"emb": encoded["emb"], "c0": encoded.pop("c0")}
        weights = self._weights.run(deep)["coefs"][0].view(np.complex64)
        return self._gains.run(encoded)["m"][0, 0], weights

    def _filter(self, spectra: Spectra, gains: Floats, weights: Spectra) -> Spectra:
        count = spectra.shape[1]
        known = np.concatenate([self._last_spectra, spectra], axis=1)
        self._last_spectra, recent = known[:, count:], known[:, -count - (_TAPS - 1) :]
        speech = recent[:, -count - _LOOKAHEAD : -_LOOKAHEAD] * gains.repeat(BAND_WIDTHS, axis=1)
        speech[..., :DEEP_BINS] = sum(
            recent[:, tap : tap + count, :DEEP_BINS] * weights[..., tap] for tap in range(_TAPS)
        )
        return np.asarray(speech, np.complex64)

    def _synthesize(self, spectra: Spectra) -> Floats:
        # With norm="forward", numpy would work in double precision, and take 7 times as long.
        frames = np.fft.irfft(spectra) * (2 * HOP * _WINDOW)
        tails = np.concatenate([self._overlap, frames[..., HOP:]], axis=1)
        self._overlap = tails[:, -1:]
        return np.asarray(frames[..., :HOP] + tails[:, :-1], np.float32).reshape(len(frames), -1)


def _power(spectra: Spectra) -> Doubles:
    """Return the mean power over the channels: (frames, bins)."""
    return np.asarray(np.square(np.abs(spectra), dtype=np.float64).mean(axis=0))


def speech_in(audio: Floats, warm_up: int) -> Floats:
    """Return the speech in a whole passage, (channels, samples), with no delay.

    The network first hears the passage's first `warm_up` samples, to adapt to the noise and level.
    """
    lead, length = audio[:, :warm_up], audio.shape[1]
    start = lead.shape[1] + DELAY
    padding = np.zeros((len(audio), DELAY + -(start + length) % HOP), np.float32)
    speech = Denoiser(len(audio)).push(np.concatenate([lead, audio, padding], axis=1))
    return speech[:, start : start + length]
