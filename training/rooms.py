"""Drawing random sounds in random synthetic rooms, with the part of them that is wanted."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import Folders, choose, decibels, recorded_sound, with_sibilants
from training.synthetic import log_uniform, unit

DRY_DB = -35.0
"""The level of the late sound in a take that has none."""

_EARLY_SECONDS = 0.05
_CORNERS = np.array([60.0, 200, 600, 1800, 5000, 14_000])  # Each has its own decay time.


class Take(NamedTuple):
    """A recording in a room. Its audio is (channels, samples)."""

    audio: Array
    wanted: Array
    """The sound with the first 50 ms of the room's response, and any noise."""
    decay_seconds: float
    late_db: float
    """The energy of the response after 50 ms, against that before."""
    is_speech: bool


class Sounds(NamedTuple):
    """The dry recordings to draw from."""

    speech: Folders
    music: Folders


def draw_take(
    rng: Rng, sounds: Sounds, speech_share: float, shape: tuple[int, int], rate: int
) -> Take:
    """Draw a take of this shape. A quarter of the speech has next to no late sound."""
    channels, length = shape
    lead = int(rng.choice([0, 1]) * rate)  # Half of the takes begin in the middle of a sound.
    is_speech = rng.random() < speech_share
    dry = (_speech if is_speech else _other_sound)(rng, sounds, lead + length, rate)
    dry = synthetic.filtered(dry, rate, synthetic.tone_curve(rng, 3, rng.uniform(-2, 1)))
    dry = unit(dry * decibels(rng, 0, 8) ** synthetic.wander(rng, len(dry), rate, 1.5))
    if rng.random() < 0.5:  # The recording's own faint noise, which goes through the room too.
        dry = dry + decibels(rng, -60, -28) * synthetic.coloured(rng, dry.shape, rate)
    seconds = log_uniform(rng, 0.2, 3)
    late_db = min(rng.uniform(-20, 4) + 5 * np.log(seconds) * rng.random(), 6)
    if rng.random() < (0.25 if is_speech else 0.5):
        seconds, late_db = (
            log_uniform(rng, 0.1, 0.3),
            rng.choice([DRY_DB, rng.uniform(DRY_DB, -22)]),
        )
    early, late = (
        signal.oaconvolve(dry[None].astype(np.float32), part, axes=1)[:, lead : lead + length]
        for part in _response(rng, channels, rate, seconds, late_db)
    )
    if rng.random() < 0.6:
        early += early.std() * decibels(rng, -60, -10) * synthetic.coloured(rng, shape, rate)
    return Take(early + late, early, seconds, late_db, is_speech)


def _speech(rng: Rng, sounds: Sounds, length: int, rate: int) -> Array:
    """Draw a talker, now and then with a second one, or with music in the background."""
    dry = unit(recorded_sound(rng, sounds.speech, length, rate))
    if rate > 24_000:
        dry = with_sibilants(rng, dry, rate, np.float32)
    if rng.random() < 0.12:
        dry += decibels(rng, -15, 0) * unit(recorded_sound(rng, sounds.speech, length, rate))
    if rng.random() < 0.06:
        dry += decibels(rng, -35, -15) * unit(_other_sound(rng, sounds, length, rate))
    return dry


def _other_sound(rng: Rng, sounds: Sounds, length: int, rate: int) -> Array:
    kind = choose(rng, {"music": 80, "held": 6, "events": 8, "gusts": 6})
    if kind == "music":
        return recorded_sound(rng, sounds.music, length, rate)
    if kind == "gusts":
        return np.asarray(synthetic.gusts(rng, (1, length), rate)[0])
    return (synthetic.held_tones if kind == "held" else synthetic.clatter_or_calls)(
        rng, length, rate
    )


def _response(rng: Rng, channels: int, rate: int, seconds: float, late_db: float) -> list[Array]:
    """Draw a room's response, and return its early and its late part, each (channels, taps)."""
    times = np.arange(int((min(seconds, 2.2) + 0.1) * rate)) / rate
    # Reflections are sparse at first, and grow denser with the square of the time.
    density = np.minimum((times / log_uniform(rng, 0.02, 0.3)) ** 2 + 30 / rate, 1)
    echoes = rng.normal(size=(channels, len(times))) * (rng.random(len(times)) < density)
    spectrum = np.fft.rfft(echoes / np.sqrt(density))
    pitch, tail = np.log(np.fft.rfftfreq(len(times), 1 / rate) + 1), np.zeros_like(echoes)
    octaves = np.log2(_CORNERS / 1000)
    tilt = (
        rng.uniform(-0.25, 0.1) * np.minimum(octaves, 0)
        - rng.uniform(0, 0.3) * (octaves > 0) * octaves
    )
    for corner, factor in zip(
        np.eye(len(_CORNERS)), np.exp(tilt + rng.normal(0, 0.1, 6)), strict=True
    ):
        band = np.fft.irfft(spectrum * np.interp(pitch, np.log(_CORNERS), corner), len(times))
        tail += band * 1000 ** (-times / (seconds * factor)) * decibels(rng, -3, 3)
    tail *= 1 + rng.choice([0, 2]) * np.exp(-times / rng.uniform(0.02, 0.1))  # A second slope.
    is_early = times < _EARLY_SECONDS
    early = tail * (is_early & (times > rng.uniform(0.001, 0.02)))
    strongest = min(late_db + 14, 8)
    early *= decibels(rng, strongest - 16, strongest) / (np.linalg.norm(early[0]) + 1e-9)
    early[np.arange(channels), rng.integers(0, rate // 2000 + 1, channels)] += 1
    late = tail * ~is_early * (late_db > DRY_DB)
    late *= 10 ** (late_db / 20) * np.linalg.norm(early) / (np.linalg.norm(late) + 1e-30)
    return [early[:, is_early].astype(np.float32), late.astype(np.float32)]
