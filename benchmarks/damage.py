"""Faults of other kinds than the standard cases have, on other recordings, and sounds to leave be.

Each kind of damage is a function of a sound, (channels, samples), its rate and a generator.
"""

import functools
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import soundfile
from scipy import optimize, signal

from benchmarks.shared.audio import Samples, amplitude, list_files, read, read_at
from benchmarks.shared.ffmpeg import FFMPEG

Rng: TypeAlias = np.random.Generator
Damage: TypeAlias = Callable[[Samples, int, Rng], Samples]
Sound: TypeAlias = tuple[str, Samples, int]

_EXCERPTS = {  # Where each starts, in seconds.
    "speech/p226.flac": 10,
    "speech/slt.flac": 70,
    "meetings/b.flac": 10,
    "native/drums.mp3": 2,
    "native/piano.ogg": 40,
    "native/singing.wav": 20,
}
_SECONDS = 12


def other_sounds(recordings: Path) -> Iterator[Sound]:
    """Yield excerpts of speech, a meeting, drums, piano and singing, at 16 and 44.1 kHz."""
    for name, start in _EXCERPTS.items():
        audio, rate = read(recordings / name, "float64")
        excerpt = audio[:, start * rate : (start + _SECONDS) * rate]
        yield Path(name).stem, 0.5 * excerpt / np.abs(excerpt).max(), rate


def _under(fault: Samples, sound: Samples, decibels: float) -> Samples:
    """Add a fault that lies so far under the sound."""
    return np.asarray(sound + fault * sound.std() / fault.std() * amplitude(-decibels))


def through_ffmpeg(audio: Samples, rate: int, *options: str, extension: str = "wav") -> Samples:
    """Write a file of this type with these options, and read it back."""
    with tempfile.TemporaryDirectory() as folder:
        wav, coded = Path(folder, "audio.wav"), Path(folder, f"coded.{extension}")
        soundfile.write(wav, audio.T, rate, "FLOAT")
        as_float = ("-c:a", "pcm_f32le")
        subprocess.run(
            [*FFMPEG, "-i", wav, *options, *as_float * (extension == "wav"), coded], check=True
        )
        subprocess.run([*FFMPEG, "-i", coded, *as_float, wav], check=True)
        return read(wav, "float64")[0][:, : audio.shape[1]]


def _then_mp3(damage: Damage, kbps: int = 128) -> Damage:
    def coded(sound: Samples, rate: int, rng: Rng) -> Samples:
        bit_rate = f"{kbps * len(sound)}k"
        return through_ffmpeg(damage(sound, rate, rng), rate, "-b:a", bit_rate, extension="mp3")

    return coded


def _then_resampled(damage: Damage) -> Damage:
    """Do the damage at seven eighths of the rate, and resample only the error."""

    def resampled(sound: Samples, rate: int, rng: Rng) -> Samples:
        slow = signal.resample_poly(sound, 7, 8, axis=1)
        error = signal.resample_poly(damage(slow, rate * 7 // 8, rng) - slow, 8, 7, axis=1)
        return np.asarray(sound + error[:, : sound.shape[1]])

    return resampled


def _hum(
    sound: Samples,
    rate: int,
    rng: Rng,
    *,
    hertz: float = 50,
    step: int = 1,
    wow: float = 0,
    decibels: float = 15,
    course: str = "steady",
) -> Samples:
    """Add harmonics up to 1.5 kHz whose frequency takes a random walk."""
    times = np.arange(sound.shape[1]) / rate
    walk = np.interp(times, np.arange(60), np.cumsum(rng.normal(0, 0.008, 60)))
    phase = 2 * np.pi * np.cumsum(hertz * (1 + wow * np.sin(3.5 * times)) + walk) / rate
    if course == "spliced":
        phase += rng.uniform(0, 7, 60)[(times / 2.7).astype(int)]

    def draw() -> Samples:
        harmonics = np.arange(step, 1500 / hertz, step)
        levels = amplitude(-6) ** (np.log2(harmonics) * 0.7 + rng.normal(size=len(harmonics)))
        offsets = rng.uniform(0, 7, (len(harmonics), len(sound), 1))
        parts = zip(harmonics, levels, offsets, strict=True)
        return np.asarray(
            np.sum([level * np.sin(k * phase + offset) for k, level, offset in parts], axis=0)
        )

    share, hum = times / times[-1], draw()
    gains = {"starts": share > 0.45, "stops": share < 0.55, "swells": 1 + 0.5 * np.sin(1.3 * times)}
    hum = np.where(share < 0.5, hum, draw()) if course == "changes" else hum * gains.get(course, 1)
    return _under(hum, sound, decibels)


def _clicks(
    sound: Samples, rate: int, rng: Rng, *, shape: str, each_second: float, decibels: float
) -> Samples:
    """Add clicks whose sizes have a log-normal spread."""
    clicks, taps = np.zeros_like(sound), np.arange(rate // 250)
    for start in rng.integers(0, sound.shape[1] - len(taps), int(each_second * _SECONDS)):
        if shape == "tick":
            click = (taps < rng.integers(1, 4)) * 1.0
        elif shape == "burst":
            click = rng.normal(size=len(taps)) * (taps < rng.uniform(0.0002, 0.002) * rate)
        else:  # A stylus's jump, through a turntable's filters.
            band = rng.uniform(300, 1500), min(rng.uniform(4000, 12_000), 0.45 * rate)
            click = signal.sosfilt(
                signal.butter(2, band, "bandpass", fs=rate, output="sos"), taps == 0
            )
        sizes = rng.choice([-1, 1]) * rng.lognormal(0, 0.8) * rng.uniform(0.3, 1, (len(sound), 1))
        clicks[:, start : start + len(taps)] += sizes * click / np.linalg.norm(click)
    return _under(clicks, sound, decibels)


def _clipped(
    sound: Samples, _rate: int, _rng: Rng, *, decibels: float = 14, lower: float = 1
) -> Samples:
    """Clip at the level that leaves this SNR. The lower ceiling is `lower` times the upper."""

    def clipped(level: float) -> Samples:
        return np.asarray(np.clip(sound, -lower * level, level))

    def excess(level: float) -> float:
        return float(np.std(sound - clipped(level)) - sound.std() * amplitude(-decibels))

    return clipped(optimize.brentq(excess, 0, np.abs(sound).max() / min(lower, 1)))


def _turned_down_midway(sound: Samples, rate: int, rng: Rng) -> Samples:
    halves = np.array_split(sound, 2, axis=1)
    return np.hstack(
        [_clipped(h, rate, rng, decibels=db) for h, db in zip(halves, (10, 18), strict=True)]
    )


def _dithered(damage: Damage) -> Damage:
    def dithered(sound: Samples, rate: int, rng: Rng) -> Samples:
        dither = rng.triangular(-1, 0, 1, sound.shape)
        return np.asarray(np.rint(damage(sound, rate, rng) * 2**15 + dither) / 2**15)

    return dithered


def _dropouts(
    sound: Samples, rate: int, rng: Rng, *, milliseconds: float, holds: bool = False
) -> Samples:
    """Silence about one stretch a second, at random times, or hold the last sample through it."""
    damaged = sound.copy()
    for second in range(sound.shape[1] // rate):
        start = int((second + rng.uniform(0.1, 0.8)) * rate)
        damaged[:, start : start + int(milliseconds * rate / 1000)] = holds * sound[:, [start - 1]]
    return damaged


_VINYL = functools.partial(_clicks, shape="vinyl", each_second=20, decibels=20)
_GAPS = functools.partial(_dropouts, milliseconds=15)

KINDS: Mapping[str, Mapping[str, Damage]] = {
    "hum": {
        "steady": _hum,
        "faint, 35 dB down": functools.partial(_hum, hertz=60, decibels=35),
        "as loud as the sound": functools.partial(_hum, hertz=60, decibels=0),
        "even harmonics only": functools.partial(_hum, hertz=60, step=2),
        "a slow tape with wow, 47.3 Hz": functools.partial(_hum, hertz=47.3, wow=0.001),
        "a motor, 83 Hz": functools.partial(_hum, hertz=83),
        **{
            course: functools.partial(_hum, course=course)
            for course in ("starts", "stops", "changes", "swells", "spliced")
        },
    },
    "clicks": {
        "digital ticks": functools.partial(_clicks, shape="tick", each_second=2, decibels=22),
        "band-limited": _VINYL,
        "bursts of up to 2 ms": functools.partial(
            _clicks, shape="burst", each_second=3, decibels=15
        ),
        "band-limited, then MP3": _then_mp3(_VINYL),
    },
    "clipped": {
        "light, 30 dB": functools.partial(_clipped, decibels=30),
        "heavy, 5 dB": functools.partial(_clipped, decibels=5),
        "lopsided": functools.partial(_clipped, lower=0.6),
        "one side only": functools.partial(_clipped, lower=100),
        "two ceilings in turn": _turned_down_midway,
        "then dithered": _dithered(_clipped),
        "then resampled": _then_resampled(_clipped),
        "then MP3 at 128 kbit/s": _then_mp3(_clipped),
        "then MP3 at 64 kbit/s": _then_mp3(_clipped, 64),
    },
    "dropouts": {
        **{f"{ms} ms": functools.partial(_dropouts, milliseconds=ms) for ms in (1, 10, 50, 100)},
        "a held sample": functools.partial(_dropouts, milliseconds=15, holds=True),
        "then dithered": _dithered(_GAPS),
        "then MP3": _then_mp3(_GAPS),
    },
}
"""For each suite of standard cases, other kinds of the same fault."""


def undamaged(recordings: Path) -> Iterator[Sound]:
    """Yield the recordings' speech and music, some of it limited or gated, and synthetic notes."""
    for folder in ("speech", "meetings", "music", "native", "full/sound"):
        for path in list_files(recordings / folder):
            audio, rate = read(path)
            yield f"{folder}/{path.stem}", audio[:, : 30 * rate], rate
    for name, sound, rate in other_sounds(recordings):
        yield f"limited {name}", through_ffmpeg(6 * sound, rate, "-af", "alimiter=limit=0.95"), rate
        level = np.sqrt(signal.oaconvolve(sound**2, np.ones((1, rate // 100)), "same").clip(0))
        yield f"gated {name}", sound * (level > 0.2 * level.mean()), rate
    yield from ((name, notes[None], 44_100) for name, notes in _synthetic_notes(44_100).items())


def _synthetic_notes(rate: int) -> dict[str, Samples]:
    """Return bells, bass notes at and near the mains frequencies, brass, plucks and beeps."""
    rng, times = np.random.default_rng(0), np.arange(2 * rate) / rate
    fade = np.minimum(times / 0.02, 1) * np.minimum(times[::-1] / 0.05, 1)

    def tone(hertz: float, ratios: Samples, decay: float, slope: float = 1) -> Samples:
        decays = np.exp(-decay * np.sqrt(ratios)[:, None] * times)
        return np.asarray(
            ratios**-slope @ (np.sin(2 * np.pi * np.outer(hertz * ratios, times)) * decays)
        )

    def pluck(hertz: float) -> Samples:
        period = round(rate / hertz)
        feedback = np.r_[1, np.zeros(period - 1), -0.497, -0.497]
        return signal.lfilter([1], feedback, rng.normal(size=len(times)) * (times < 1 / hertz))

    harmonics, bell = np.arange(1.0, 60), np.array([0.5, 1, 1.19, 1.5, 2, 2.66, 4.07, 5.4])
    notes = {
        "bells": [tone(hertz, bell, 2) for hertz in (523, 392, 1047, 300, 660)],
        "bass notes": [fade * tone(f, harmonics[:8], 0.3) for f in (49, 50, 60, 61.7, 100, 55)],
        "brass": [fade * tone(hertz, harmonics, 0, 0.5) for hertz in (58.3, 87, 116.5, 233, 175)],
        "plucks": [pluck(hertz) for hertz in (82.4, 110, 196, 330, 147)],
        "beeps": [np.sin(2 * np.pi * 1000 * times) * (times % 0.12 < 0.06)] * 3,
    }
    joined = {name: np.concatenate(parts) for name, parts in notes.items()}
    return {name: 0.5 * audio / np.abs(audio).max() for name, audio in joined.items()}


def in_other_rooms(recordings: Path) -> dict[str, list[tuple[Samples, Samples, int]]]:
    """Return speech in the measured rooms as they are, with its early sound, for several setups.

    A second microphone's response is the first's with its late part's phases scrambled.
    """
    setups: dict[str, list[tuple[Samples, Samples, int]]] = {}
    rng = np.random.default_rng(0)
    for number, room in enumerate(list_files(recordings / "rooms")):
        path = recordings / f"full/sound/speech-{'ab'[number % 2]}.flac"
        for setup, rate, channels, noise_db in (
            ("44.1 kHz", 44_100, 1, -np.inf),
            ("8 kHz", 8000, 1, -np.inf),
            ("16 kHz, over hiss 15 dB down", 16_000, 1, -15),
            ("16 kHz, four microphones", 16_000, 4, -np.inf),
        ):
            speech, response = read_at(path, rate, "float64"), read_at(room, rate, "float64")
            response = response[:, max(np.abs(response[0]).argmax() - 20, 0) :].repeat(channels, 0)
            for other in response[1:]:
                other[rate // 200 :] = _scrambled(other[rate // 200 :], rate // 125, rng)
            early, whole = (
                signal.oaconvolve(speech, part, axes=1)[:, : speech.shape[1]]
                for part in (response[:, : rate // 20], response)
            )
            hiss = whole.std() * amplitude(noise_db) * rng.normal(size=whole.shape)
            gain = 0.5 / np.abs(whole).max()
            setups.setdefault(setup, []).append(
                (gain * (whole + hiss), gain * (early + hiss), rate)
            )
    return setups


def _scrambled(response: Samples, size: int, rng: Rng) -> Samples:
    """Give each `size` samples of a response new random phases."""
    spectra = np.fft.rfft(np.pad(response, (0, -len(response) % size)).reshape(-1, size))
    turned = spectra * np.exp(2j * np.pi * rng.random(spectra.shape))
    return np.fft.irfft(turned, size).ravel()[: len(response)]
