"""Drawing training mixtures of the speech that DeepFilterNet3 mistakes for noise.

They hold several talkers, bleed, laughter, overdrive and narrow bands, often with little noise.
"""

from collections.abc import Callable

import numpy as np
from scipy import signal

from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import (
    Folders,
    Mixture,
    add_edit,
    changed,
    choose,
    decibels,
    draw_noise,
    recorded_noise,
    recorded_sound,
    scaled_mixture,
    snippet,
    with_sibilants,
)
from training.synthetic import log_uniform, unit


def in_room(rng: Rng, audio: Array, rate: int, echo: float | np.float32) -> Array:
    """Add reverberation whose amplitude is `echo` times the direct sound's."""
    taps = np.arange(int(log_uniform(rng, 0.2, 0.8) * rate))
    tail = rng.normal(size=len(taps)) * 1000.0 ** (-taps / len(taps)) * (taps > rate / 400)
    corner = log_uniform(rng, 2000, 20_000)
    tail = synthetic.filtered(tail, rate, lambda hertz: -3 * np.log2(1 + (hertz / corner) ** 2))
    response = (taps == 0) + echo * tail / np.linalg.norm(tail)
    return unit(signal.oaconvolve(audio, response)[: len(audio)])


def draw_talker(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw one voice, with the faint floor and rumble of its recording: (length,)."""
    if rng.random() < 0.4:
        voice = recorded_sound(rng, folders, length, rate)
    else:
        speed, voice = log_uniform(rng, 0.85, 1.15), np.zeros(0)
        for path in folders.alike(rng, 30):
            if len(voice) < length:
                pause = np.zeros(int(rng.exponential(0.2) * rate))
                voice = np.r_[voice, snippet(rng, path, rate, speed, length / rate), pause]
    tone = synthetic.tone_curve(rng, rng.uniform(0, 2), rng.uniform(-1.5, 0.5))
    voice = unit(synthetic.filtered(np.resize(voice, length), rate, tone))
    if rate > 16_000:
        voice = with_sibilants(rng, voice, rate)
    return voice + decibels(rng, -70, -48) * synthetic.coloured(rng, (length,), rate)


def draw_laugh(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Imitate a laugh, by a raised and breathy voice in five bursts a second: (length,)."""
    count = min(length, int(rng.uniform(0.7, 2) * rate))
    voice = snippet(rng, folders.alike(rng, 1)[0], rate, rng.uniform(1.05, 1.5), 2 * count / rate)
    blocks = np.resize(voice, (2 * count // (rate // 10) + 1, rate // 10))
    voice = unit(np.resize(blocks[blocks.std(axis=1) >= np.median(blocks.std(axis=1))], count))
    tone = synthetic.tone_curve(rng, 4, -2)
    breath = synthetic.filtered(
        rng.normal(size=count), rate, lambda f: tone(f) - 6 * np.log2(1 + (500 / f) ** 2)
    )
    bursts = np.sin(np.pi * rng.uniform(4, 6.5) * np.arange(count) / rate) ** 2
    laugh = (voice * bursts**2 + decibels(rng, -22, -6) * unit(breath) * bursts) * np.linspace(
        1, 0.4, count
    )
    return np.roll(np.pad(unit(laugh), (0, length - count)), rng.integers(length - count + 1))


def draw_conversation(rng: Rng, folders: Folders, length: int, rate: int) -> Array:
    """Draw one talker, several who take turns, or several at once: (length,)."""
    kind = choose(rng, {"alone": 42, "turns": 38, "together": 20})
    count = 1 if kind == "alone" else rng.choice([2, 2, 2, 3])
    times = np.arange(length) / rate + rng.uniform(0, 20)
    turn, overlap = rng.uniform(1.5, 4), rng.uniform(-0.5, 1.2)
    is_dry, has_bleed = rng.random() < 0.55, kind == "turns" and rng.random() < 0.65
    talk = np.zeros(length)
    for number in range(count):
        voice = draw_talker(rng, folders, length, rate)
        if kind == "turns":
            place = (times - number * turn) % (count * turn)
            voice = voice * np.clip(20 * np.minimum(place, turn + overlap - place), 0, 1)
        if number and has_bleed:
            voice = in_room(rng, voice, rate, decibels(rng, -6, 4))
            voice *= decibels(rng, -30, -8) * (rng.random() < 0.75)
        else:
            if not is_dry:
                voice = in_room(rng, voice, rate, decibels(rng, -24, -6))
            voice = unit(voice) * (decibels(rng, -9, 0) if number else 1)
        talk += voice
    talk = unit(talk)
    if rng.random() < 0.14:
        for _ in range(rng.integers(1, 4)):
            talk += decibels(rng, -6, 8) * draw_laugh(rng, folders, length, rate)
    if rng.random() < 0.3:
        corner, order = rng.uniform(15, 65), rng.uniform(2.5, 6)
        rumble = synthetic.filtered(
            rng.normal(size=length), rate, lambda f: -order * np.log2(1 + (f / corner) ** 4)
        )
        talk += decibels(rng, -40, -20) * unit(rumble)
    return unit(talk)


def draw_band_limit(rng: Rng, rate: int) -> Callable[[Array], Array]:
    """Draw the filter of a telephone or a radio, as a function of the audio."""
    edges = log_uniform(rng, 150, 500), min(log_uniform(rng, 2400, 5000), 0.47 * rate)
    sections = signal.butter(int(rng.integers(2, 9)), edges, "band", fs=rate, output="sos")
    return lambda audio: unit(signal.sosfilt(sections, audio))


def draw_events(rng: Rng, noises: Folders, length: int, rate: int) -> Array:
    """Draw one to three short sounds, such as barks or knocks, each of power 1: (length,)."""
    candidates = [unit(recorded_noise(rng, noises, (1, length), rate))[0] for _ in range(4)]
    events = min(candidates, key=lambda audio: np.median(np.abs(audio)))  # The least steady.
    if rng.random() < 0.25:
        events = synthetic.clatter_or_calls(rng, length, rate)
    chances, gate = events.astype(np.float64) ** 2 + 1e-12, np.zeros(length)
    for centre in rng.choice(length, rng.integers(1, 4), p=chances / chances.sum()):
        distance = np.abs(np.arange(length) - centre) / rate
        gate = np.maximum(gate, np.clip(20 * (log_uniform(rng, 0.2, 1.5) - distance), 0, 1))
    return np.asarray(unit(events * gate) * np.sqrt(gate.mean()))


def draw_mixture(rng: Rng, speech: Folders, noises: Folders, music: Folders) -> Mixture:
    """Draw a conversation in noise, music or quiet, with an example or none."""
    rate = choose(rng, {8000: 3, 16_000: 85, 32_000: 12})
    kind = choose(rng, {"none": 62, "true": 34, "another noise": 4})
    length, lead = int(rate * rng.uniform(6, 14)), int(rate * log_uniform(rng, 1.5, 10))
    whole, sound = (1, lead + length), draw_conversation(rng, speech, length, rate)
    if rng.random() < 0.15:
        piece = snippet(rng, music.alike(rng, 1)[0], rate, 1, whole[1] / rate)
        noise = unit(np.resize(piece, whole))
        levels = choose(rng, {(-5, 5): 50, (-25, -5): 50})
    else:
        noise = unit(draw_noise(rng, noises, whole, rate))
        levels = choose(
            rng, {(5, 20): 3, (-5, 5): 17, (-25, -5): 40, (-45, -25): 32, (-70, -45): 8}
        )
    if rng.random() < 0.15:
        limited = draw_band_limit(rng, rate)
        sound, noise = limited(sound), limited(noise) if rng.random() < 0.7 else noise
        if rng.random() < 0.6:
            sound = limited(np.tanh(decibels(rng, -10, 8) * sound))
    elif rng.random() < 0.06:
        ceiling = decibels(rng, 0, 10)
        sound = unit(sound.clip(-ceiling, ceiling))
    example, noise = noise[:, :lead], noise[:, lead:]
    if rng.random() < 0.08:
        noise = changed(rng, noise, lambda: draw_noise(rng, noises, (1, length), rate))
    noise = decibels(rng, *levels) * noise / max(noise.std(), 0.3)
    if levels[1] <= -25 and rng.random() < 0.3:
        noise = noise + decibels(rng, -10, 12) * draw_events(rng, noises, length, rate)
    if kind == "another noise":
        example = unit(draw_noise(rng, noises, example.shape, rate))
    if rng.random() < 0.1:
        add_edit(rng, sound[None], noise, rate)
    return scaled_mixture(rate, sound[None], noise, example, kind)


def draw_loud_mixture(rng: Rng, speech: Folders, noises: Folders, music: Folders) -> Mixture:
    """Draw one dry talker in music or noise that is about as loud, which must all be removed."""
    rate, kind = 16_000, choose(rng, {"none": 62, "true": 38})
    length, lead = int(rate * rng.uniform(6, 10)), int(rate * log_uniform(rng, 1.5, 10))
    whole = 1, lead + length
    if rng.random() < 0.7:
        piece = snippet(rng, music.alike(rng, 1)[0], rate, rng.uniform(1, 1.3), whole[1] / rate)
        noise = in_room(rng, np.resize(piece, whole[1]), rate, decibels(rng, -15, 3))[None]
    else:
        noise = unit(draw_noise(rng, noises, whole, rate))
    example, noise = noise[:, :lead], noise[:, lead:]
    noise = decibels(rng, -12, 3) * noise / max(noise.std(), 0.3)
    sound = draw_talker(rng, speech, length, rate)[None]
    return scaled_mixture(rate, sound, noise, example, kind)


def draw_interview(rng: Rng, speech: Folders, noises: Folders, music: Folders) -> Mixture:
    """Draw one talker's microphone in a quiet room, with the faint bleed of another talker."""
    rate, length = 16_000, int(16_000 * rng.uniform(8, 12))
    turn, overlap = rng.uniform(1.5, 4), rng.uniform(0, 1)
    times = np.arange(length) / rate + rng.uniform(0, 20)
    sound, bleed = np.zeros(length), decibels(rng, -32, -14)
    for start, level, echo in [(0, 1, (-30, -12)), (turn, bleed, (-3, 6))]:
        place = (times - start) % (2 * turn)
        speaking = np.clip(20 * np.minimum(place, turn + overlap - place), 0, 1)
        voice = speaking * draw_talker(rng, speech, length, rate)
        sound += level * in_room(rng, voice, rate, decibels(rng, *echo))
    noise = bleed * decibels(rng, -20, -3) * unit(draw_noise(rng, noises, (1, length), rate))
    return scaled_mixture(rate, sound[None], noise, noise, "none")
