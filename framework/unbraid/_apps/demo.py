"""The demo's synthetic sounds: a harp and birds in the rain, and a worn recording of the harp."""

import numpy as np
from numpy.typing import NDArray

from unbraid._base.types import Floats

SAMPLE_RATE = 22_050
_SECONDS = 8
# In semitones from middle C.
_CHORDS = ((0, 4, 7, 12), (-3, 0, 4, 9), (-7, -3, 0, 5), (-5, -1, 2, 7))
_MIDDLE_C = 261.63

_Doubles = NDArray[np.float64]


def synthesise_sources(seed: int) -> dict[str, Floats]:
    """Return each source's audio, (1, samples), by name. Each seed gives a different take."""
    rng = np.random.default_rng(seed)
    sources = {"harp": (_harp(rng), 0.08), "birds": (_birds(rng), 0.05), "rain": (_rain(rng), 0.04)}
    return {
        name: np.asarray(sound[None] * level / sound.std(), np.float32)
        for name, (sound, level) in sources.items()
    }


def synthesise_worn() -> Floats:
    """Return the harp, (1, samples), with hum, clicks, clipping and two dropouts."""
    rng, times = np.random.default_rng(3), _times(_SECONDS)
    harp = _harp(rng)
    hum = sum(np.sin(2 * np.pi * 50 * k * times + k * k) / k for k in range(1, 16))
    spikes = rng.laplace(0, 0.12, len(times)) * (rng.random(len(times)) < 6 / SAMPLE_RATE)
    clicks = np.convolve(spikes, [1, -0.6, 0.3, -0.1])[: len(times)]
    worn = np.clip(0.1 * harp / harp.std() + 0.02 * hum + clicks, -0.22, 0.22)
    return np.asarray(worn * (np.abs(times % 3.4 - 2.2) > 0.006), np.float32)[None]


def _times(seconds: float) -> _Doubles:
    return np.arange(round(seconds * SAMPLE_RATE), dtype=np.float64) / SAMPLE_RATE


def _mix_events(events: list[tuple[float, _Doubles]]) -> _Doubles:
    """Add up (start in seconds, samples) events into one track, cutting off any that overrun."""
    track = np.zeros(_SECONDS * SAMPLE_RATE)
    for start, sound in events:
        segment = track[round(start * SAMPLE_RATE) :][: len(sound)]
        segment += sound[: len(segment)]
    return track


def _harp(rng: np.random.Generator) -> _Doubles:
    """Synthesise broken chords on plucked strings, whose higher partials decay faster."""
    t, partials = _times(1.8), np.arange(1, 11)[:, None]
    envelopes = np.exp(-t * (1.8 + 0.9 * partials)) * np.minimum(t / 0.004, 1) / partials**1.2
    events = []
    for bar, chord in enumerate(_CHORDS):
        for beat, note in enumerate(
            [chord[0] - 12, *rng.permutation(chord), *rng.choice(chord, 1)]
        ):
            pitch = _MIDDLE_C * 2 ** (note / 12)
            pluck = (envelopes * np.sin(2 * np.pi * pitch * partials * t)).sum(axis=0)
            events.append(
                (1.8 * bar + 0.3 * beat + rng.uniform(0, 0.02), rng.uniform(0.6, 1) * pluck)
            )
    return _mix_events(events)


def _birds(rng: np.random.Generator) -> _Doubles:
    """Synthesise phrases of short chirps, each a pitch glide with vibrato."""
    events = []
    for phrase in np.arange(0.3, _SECONDS - 1, 1.3):
        t = _times(rng.uniform(0.07, 0.14))
        pitch, glide = rng.uniform(3000, 4300), rng.uniform(-1, 1)
        shape = t / t[-1]
        frequency = pitch + 1100 * glide * shape + 160 * np.sin(2 * np.pi * 45 * t)
        phase = 2 * np.pi * np.cumsum(frequency) / SAMPLE_RATE
        chirp = np.sin(np.pi * shape) ** 2 * (np.sin(phase) + 0.1 * np.sin(2 * phase))
        start = phrase + rng.uniform(0, 0.3)
        events += [(start + 1.3 * t[-1] * i, chirp) for i in range(rng.integers(3, 7))]
    return _mix_events(events)


def _rain(rng: np.random.Generator) -> _Doubles:
    """Synthesise filtered noise, with random impulses for single drops."""
    length = _SECONDS * SAMPLE_RATE
    drops = rng.normal(0, 12, length) * (rng.random(length) < 40 / SAMPLE_RATE)
    hertz = np.fft.rfftfreq(length, 1 / SAMPLE_RATE)
    colour = hertz / (hertz + 300) / np.sqrt(1 + hertz / 1500)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=length) + drops) * colour, length)
