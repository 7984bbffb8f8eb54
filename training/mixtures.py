"""Drawing random training mixtures: a wanted sound, a noise, and an example of the noise.

They imitate what users supply, including examples that are missing or wrong.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile
from scipy import fft, signal

from training import synthetic
from training.aliases import Array, Rng
from training.synthetic import log_uniform, unit
from unbraid.plugin import scan_audio

Key = TypeVar("Key")

# The values of RATES and EXAMPLES are the percentages of the mixtures that have each key.
RATES = {8000: 3, 16_000: 52, 22_050: 5, 32_000: 12, 44_100: 22, 48_000: 6}
EXAMPLES = {
    "none": 35,
    "true": 30,
    "another level": 17,
    "no level": 12,  # As a model that holds only spectra.
    "lower rate": 2,
    "holds the sound": 2,
    "another noise": 2,
}


def choose(rng: Rng, weights: Mapping[Key, int]) -> Key:
    """Draw a key from a dict whose values are percentages."""
    return list(weights)[rng.choice(len(weights), p=np.array([*weights.values()]) / 100)]


def decibels(rng: Rng, low: float, high: float) -> np.float32:
    """Draw an amplitude between two levels in dB."""
    return np.float32(10 ** (rng.uniform(low, high) / 20))


@functools.lru_cache(500)
def _read(path: Path) -> tuple[Array, int]:
    audio, rate = soundfile.read(path, 90 * 48_000, dtype="float32", always_2d=True)
    return audio[:, 0], rate


class Folders:
    """Folders of recordings to draw from, each equally often."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._files = [[*map(Path, scan_audio(folder))] for folder in folders]
        if not all(self._files):
            raise ValueError(f"There is no audio in {folders[self._files.index([])]}.")

    def alike(self, rng: Rng, count: int) -> list[Path]:
        """Draw `count` files from one subfolder, whose files are taken to be of one kind."""
        files = self._files[rng.integers(len(self._files))]
        first = files[rng.integers(len(files))]
        others = [path for path in files if path.parent == first.parent]
        return [first, *(others[index] for index in rng.choice(len(others), count - 1))]


def snippet(rng: Rng, path: Path, rate: int, speed: float, seconds: float) -> Array:
    """Read up to `seconds` from anywhere in a file, played at another speed."""
    audio, own_rate = _read(path)
    count = min(len(audio), int(seconds * own_rate * speed))
    part = audio[rng.integers(len(audio) - count + 1) :][:count]
    size = fft.next_fast_len(count + 1, real=True)
    stretched = fft.next_fast_len(int(size * rate / own_rate / speed) + 1, real=True)
    return signal.resample(np.pad(part, (0, size - count)), stretched)[: count * stretched // size]


def recorded_sound(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Join snippets of recordings of one kind, with random pauses, into (length,)."""
    speed, pause = log_uniform(rng, 0.72, 1.3), rng.choice([0, 0.1, 0.4, 1.2])
    parts = [np.zeros(int(rng.uniform(0, pause) * rate), np.float32)]
    for path in folders.alike(rng, 60):
        if sum(map(len, parts)) < length:
            parts.append(snippet(rng, path, rate, speed, length / rate))
            parts.append(np.zeros(int(rng.exponential(pause) * rate), np.float32))
    audio = np.concatenate(parts)
    if not pause and rng.random() < 0.5:  # Cut out the recordings' own pauses too.
        blocks = audio[: len(audio) // (rate // 50) * (rate // 50)].reshape(-1, rate // 50)
        audio = blocks[blocks.std(axis=1) >= 0.03 * audio.std()].ravel()
    return np.resize(audio, length)


def recorded_noise(rng: Rng, folders: Folders, shape: tuple[int, ...], rate: int) -> Array:
    """Join overlapping snippets of one recording, or of several of a kind."""
    paths, speed = folders.alike(rng, rng.choice([1, 1, 4])), log_uniform(rng, 0.5, 1.3)
    out, fade = np.zeros(shape, np.float32), rate // 10
    rise = np.sin(np.linspace(0, np.pi / 2, fade, dtype=np.float32))
    for channel in out:
        start = -fade
        while start < shape[1]:
            path, jitter = paths[rng.integers(len(paths))], rng.uniform(0.95, 1.05)
            part = snippet(rng, path, rate, speed * jitter, rng.uniform(2, 8))
            part = np.pad(part, (0, max(0, 3 * fade - len(part)))) / (_read(path)[0].std() + 1e-9)
            part[:fade] *= rise
            part[-fade:] *= rise[::-1]
            channel[max(0, start) : start + len(part)] += part[max(0, -start) : shape[1] - start]
            start += len(part) - fade
    return out


def draw_noise(rng: Rng, folders: Folders, shape: tuple[int, ...], rate: int) -> Array:
    """Draw a recorded or synthetic noise of this shape, (channels, samples)."""
    kind = choose(rng, {"recorded": 44, "steady": 18, "gusts": 13, "hum": 12, "events": 13})
    if kind == "recorded":
        noise = unit(recorded_noise(rng, folders, shape, rate))
        noise += decibels(rng, -60, -5) * synthetic.coloured(rng, shape, rate)
        return synthetic.filtered(noise, rate, synthetic.tone_curve(rng, 3, rng.uniform(-4, 1)))
    bed = {"gusts": synthetic.gusts, "hum": synthetic.hum}.get(kind, synthetic.coloured)
    noise = unit(bed(rng, shape, rate))
    if kind == "events" or rng.random() < 0.2:
        events = synthetic.clatter_or_calls(rng, shape[1], rate)
        events = unit(synthetic.in_room(rng, events, rate, shape[0]))
        noise += (decibels(rng, 0, 35) if kind == "events" else decibels(rng, -20, 0)) * events
    return noise


def with_sibilants(rng: Rng, audio: Array, rate: int, precision: type = np.float64) -> Array:
    """Give a recording made at 16 kHz some sound above 8 kHz, by modulating its treble."""
    top = synthetic.filtered(audio, rate, lambda hertz: -20 * np.log2(1 + (3500 / hertz) ** 4))
    shift = np.cos(2 * np.pi * rng.uniform(4000, 8000) / rate * np.arange(len(audio)))
    return np.asarray(
        audio + decibels(rng, -20, 0) * top * (shift + 0.3 * shift**2).astype(precision)
    )


def draw_sound(rng: Rng, folders: Folders, shape: tuple[int, ...], rate: int) -> Array:
    """Draw a wanted sound of this shape, (channels, samples), with a random room and tone."""
    channels, length = shape
    kind = choose(rng, {"recorded": 92, "held": 5, "calls": 3})
    if kind == "recorded":
        dry = recorded_sound(rng, folders, length, rate)
    else:
        dry = (synthetic.held_tones if kind == "held" else synthetic.calls)(rng, length, rate)
    if rate > 24_000 and rng.random() < 0.7:
        dry = with_sibilants(rng, dry, rate, np.float32)
    if rng.random() < 0.4:
        sound = synthetic.in_room(rng, dry, rate, channels)
    else:
        sound = dry * rng.uniform(0.5, 1, (channels, 1)).astype(np.float32)
    sound = unit(synthetic.filtered(sound, rate, synthetic.tone_curve(rng, 3, rng.uniform(-2, 1))))
    # Even studio recordings have a faint floor, and rumble or an offset that nobody hears.
    if rng.random() < 0.6:
        sound += decibels(rng, -72, -44) * synthetic.coloured(rng, shape, rate)
    if rng.random() < 0.3:
        corner, order = rng.uniform(15, 65), rng.uniform(2.5, 6)
        white = rng.standard_normal((1, length), np.float32)
        rumble = synthetic.filtered(white, rate, lambda f: -order * np.log2(1 + (f / corner) ** 4))
        sound += decibels(rng, -40, -18) * unit(rumble)
    return sound + (rng.random() < 0.1) * decibels(rng, -40, -5)


def changed(rng: Rng, noise: Array, other: Callable[[], Array]) -> Array:
    """Let a noise drift, jump in level, or give way to the noise that `other` draws."""
    times, gain = np.linspace(0, 1, noise.shape[1], dtype=np.float32), decibels(rng, -15, 15)
    later = times > rng.uniform(0.2, 0.8)
    kind = choose(rng, {"drift": 33, "jump": 33, "other": 34})
    if kind == "drift":
        return np.asarray(noise * gain**times)
    return np.where(later, gain * noise if kind == "jump" else gain**0.5 * unit(other()), noise)


def add_edit(rng: Rng, sound: Array, noise: Array, rate: int) -> None:
    """Add a fade, or a stretch of digital or dithered silence, in place."""
    length = sound.shape[1]
    count = int(min(rng.uniform(0.2, 4) * rate, 0.4 * length))
    start = rng.choice([0, 0, length - count, rng.integers(length - count)])
    part = np.s_[:, start : start + count]
    kind = choose(rng, {"fade": 20, "digital": 25, "dithered": 55})
    fade = np.linspace(0, 1, count, dtype=np.float32)[:: -1 if start else 1] ** 2 * (kind == "fade")
    sound[part] *= fade
    noise[part] *= fade
    if kind == "dithered":
        noise[part] += decibels(rng, -85, -55) * rng.standard_normal(noise[part].shape, np.float32)


@dataclass
class Mixture:
    """The parts of one training mixture. Each signal is (channels, samples)."""

    rate: int
    sound: Array
    noise: Array
    example: Array
    example_kind: str
    envelope: Array | None = None
    """The sound's gain at each sample. The loss undoes it, so that a quiet passage counts fully."""


def scaled_mixture(
    rate: int, sound: Array, noise: Array, example: Array, kind: str, envelope: Array | None = None
) -> Mixture:
    """Make a `Mixture` in single precision, scaled so that a power of 1 becomes about -30 dBFS."""
    sound, noise, example = ((0.03 * x).astype(np.float32) for x in (sound, noise, example))
    return Mixture(rate, sound, noise, example, kind, envelope)


def draw_mixture(rng: Rng, sounds: Folders, noises: Folders, *, live: bool) -> Mixture:
    """Draw a general mixture, with any kind of example in `EXAMPLES`. `live` is for a stream."""
    rate, kind = choose(rng, RATES), choose(rng, EXAMPLES)
    shape = 1 + (rng.random() < 0.35), int(rate * rng.choice([3, 5, 8, 10, 10, 13]))
    lead = int(rate * (0.5 if kind == "none" else log_uniform(rng, 0.7, 16)))
    noise = unit(draw_noise(rng, noises, (shape[0], lead + shape[1]), rate))
    example, noise = noise[:, :lead], noise[:, lead:]
    sound = draw_sound(rng, sounds, shape, rate)
    if rng.random() < 0.17:
        noise = changed(rng, noise, lambda: draw_noise(rng, noises, shape, rate))
    level = decibels(rng, -36, -4) if rng.random() < 0.82 else decibels(rng, -5, 5)
    level /= max(noise.std(), 0.3)
    if kind == "true" and rng.random() < 0.15:  # A field recording, whose ambience is wanted.
        ambience = unit(draw_noise(rng, noises, shape, rate))
        sound = unit(sound + decibels(rng, -10, 10) * ambience)
        level = decibels(rng, -32, -8)
    elif kind == "none" and rng.random() < 0.2:  # Nothing needs removing.
        level = np.float32(0)
        if not live and rng.random() < 0.1:  # Steady noise alone, such as rain, is wanted.
            sound = unit(synthetic.coloured(rng, shape, rate))
    elif (live or kind == "true") and rng.random() < 0.08:  # A long wait, or a long pause.
        start = rng.choice([0, int(rng.integers(shape[1]))])
        sound[:, start : start + int(rng.uniform(0.3, 0.8) * shape[1])] = 0
    noise, example = level * noise, level * example
    if kind == "another level":
        curve = synthetic.tone_curve(rng, rng.uniform(0, 1))
        example = decibels(rng, -26, 26) * synthetic.filtered(example, rate, curve)
    elif kind == "holds the sound":
        example = np.roll(sound + noise, rng.integers(shape[1]), axis=1)[:, :lead]
    elif kind == "another noise":
        example = (
            level * decibels(rng, -10, 20) * unit(draw_noise(rng, noises, example.shape, rate))
        )
    if rng.random() < 0.14:
        add_edit(rng, sound, noise, rate)
    return scaled_mixture(rate, sound, noise, example, kind)


def draw_loud_mixture(rng: Rng, sounds: Folders, noises: Folders) -> Mixture:
    """Draw a sound in a varied noise about as loud as itself, with an example."""
    rate = choose(rng, {16_000: 90, 32_000: 10})
    kind = choose(rng, {"true": 76, "another level": 12, "no level": 12})
    shape, lead = (1, int(rate * rng.uniform(5, 13))), int(rate * log_uniform(rng, 2, 20))
    whole = 1, lead + shape[1]
    noise = unit(draw_noise(rng, noises, whole, rate))
    if rng.random() < 0.35:
        if rng.random() < 0.4:
            above = synthetic.chorus(rng, whole, rate)
        else:
            above = synthetic.in_room(rng, synthetic.calls(rng, whole[1], rate), rate, 1)
        noise = noise + decibels(rng, -5, 45) * unit(above)
    noise = decibels(rng, -14, 8) * noise / max(noise[:, lead:].std(), 0.3 * noise.std())
    example = noise[:, :lead] * (decibels(rng, -24, 24) if kind == "another level" else 1)
    signals = draw_sound(rng, sounds, shape, rate), noise[:, lead:], example
    return scaled_mixture(rate, *signals, kind)


def draw_rare_events(rng: Rng, sounds: Folders, noises: Folders) -> Mixture:
    """Draw an example full of barks or knocks, and a sound in which they are few or faint."""
    rate, kind = 16_000, choose(rng, {"true": 90, "no level": 10})
    length, lead = int(rate * rng.uniform(5, 13)), int(rate * log_uniform(rng, 1, 16))
    whole = 1, lead + length
    # Of several recordings, the least steady is the likeliest to hold separate events.
    candidates = [unit(recorded_noise(rng, noises, whole, rate)) for _ in range(4)]
    events = min(candidates, key=lambda audio: np.median(np.abs(audio)))
    if rng.random() < 0.2:
        events = unit(synthetic.clatter_or_calls(rng, whole[1], rate))[None]
    if rng.random() < 0.55:
        gate = (3 * (synthetic.wander(rng, length, rate, 1.5) - rng.uniform(0.3, 2))).clip(0, 1)
        events = decibels(rng, -12, 4) * events * np.concatenate([np.ones(lead), gate])
    else:
        events = decibels(rng, -24, -6) * events
    noise = events + decibels(rng, -55, -18) * synthetic.coloured(rng, whole, rate)
    signals = draw_sound(rng, sounds, (1, length), rate), noise[:, lead:], noise[:, :lead]
    return scaled_mixture(rate, *signals, kind)
