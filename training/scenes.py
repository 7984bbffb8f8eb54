"""Training mixtures in noise that keeps changing: crowds, traffic, animals and machines."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import (
    Folders,
    Mixture,
    choose,
    decibels,
    draw_noise,
    draw_sound,
    recorded_noise,
    recorded_sound,
    scaled_mixture,
    snippet,
)
from training.synthetic import log_uniform, unit, wander


class Recordings(NamedTuple):
    """The folders that mixtures are drawn from. `sounds` is every kind of wanted sound."""

    sounds: Folders
    speech: Folders
    animals: Folders
    noises: Folders


def crowd(rng: Rng, speech: Folders, length: int, rate: int, fewest: int = 3) -> Array:
    """Draw many people who talk at once, or who shout in waves."""
    shouts = rng.random() < 0.25
    voices = [unit(recorded_sound(rng, speech, length, rate)) for _ in range(4)]
    if shouts:  # Played faster, voices are as high as shouts.
        voices = [
            np.resize(voice[(np.arange(length // 1.4) * 1.4).astype(int)], length)
            for voice in voices
        ]
    out = np.zeros(length, np.float32)
    for talker in range(int(log_uniform(rng, fewest, 40))):
        out += decibels(rng, -8, 0) * np.roll(voices[talker % 4], rng.integers(length))
    out = unit(synthetic.in_room(rng, out, rate, 1)[0])
    if rng.random() < 0.5:
        out += decibels(rng, -20, 0) * unit(synthetic.clatter(rng, length, rate))
    return out * 10 ** (rng.uniform(0, 6 if shouts else 2) * wander(rng, length, rate, 0.6) / 20)


def traffic(rng: Rng, length: int, rate: int) -> Array:
    """Draw passing vehicles, each with tyre noise and an engine whose pitch falls."""
    times, out = np.arange(length, dtype=np.float32) / rate, np.zeros(length, np.float32)
    road = synthetic.coloured(rng, (length,), rate)
    for moment in rng.uniform(0, times[-1], 2 + rng.poisson(times[-1] * rng.uniform(0.05, 0.4))):
        place = (times - np.float32(moment)) / log_uniform(rng, 0.4, 2.5)
        nearness = 1 / np.sqrt(1 + place**2)
        revving = np.exp(rng.uniform(0, 0.15) * wander(rng, length, rate, 0.8))
        hertz = log_uniform(rng, 25, 220) * revving * (1 - rng.uniform(0, 0.1) * place * nearness)
        orders = np.arange(1.0, min(rng.integers(8, 60), rate / 2.1 / hertz.max()))
        amplitudes = orders ** -rng.uniform(0, 1.2) * 10 ** rng.normal(0, 0.3, len(orders))
        engine = synthetic.partials(rng, np.cumsum(hertz / rate, dtype=float), amplitudes)
        out += decibels(rng, -8, 0) * nearness * (road + decibels(rng, -20, 10) * engine)
    return out


def herd(rng: Rng, animals: Folders, length: int, rate: int) -> Array:
    """Draw recorded calls, slowed down or sped up to sound like a larger or a smaller animal."""
    paths, speed = animals.alike(rng, int(rng.integers(1, 6))), log_uniform(rng, 0.4, 2.2)

    def call() -> Array:
        path, own_speed = paths[rng.integers(len(paths))], speed * rng.uniform(0.9, 1.1)
        tries = [snippet(rng, path, rate, own_speed, rng.uniform(0.6, 2.5)) for _ in range(2)]
        part = max(tries, key=np.std)
        edges = np.minimum(np.arange(len(part)), np.arange(len(part))[::-1])
        return unit(part) * np.minimum(edges / (0.03 * rate), 1)

    return synthetic.scattered(rng, length, rate, [call], log_uniform(rng, 0.4, 2))


def siren(rng: Rng, length: int, rate: int) -> Array:
    """Draw a horn, a saw or a siren, whose pitch and level wander."""
    sweep = log_uniform(rng, 0.01, 0.3) * wander(rng, length, rate, log_uniform(rng, 0.4, 6))
    hertz = log_uniform(rng, 90, 1200) * np.exp(sweep)
    orders = np.arange(1.0, max(2, min(30, rate / 2.1 / hertz.max())))
    amplitudes = orders ** -rng.uniform(0.3, 2) * 10 ** rng.normal(0, 0.3, len(orders))
    tone = synthetic.partials(rng, np.cumsum(hertz / rate, dtype=float), amplitudes)
    tone *= 10 ** (rng.uniform(1, 8) * wander(rng, length, rate, 1) / 20)
    return np.asarray(synthetic.in_room(rng, tone, rate, 1)[0])


def changing_noise(rng: Rng, recordings: Recordings, kind: str, length: int, rate: int) -> Array:
    """Draw a noise of one kind over a steady bed, with a random tone: (1, length)."""
    makers: dict[str, Callable[[], Array]] = {
        "crowd": lambda: crowd(rng, recordings.speech, length, rate),
        "murmur": lambda: crowd(rng, recordings.speech, length, rate, fewest=8),
        "traffic": lambda: traffic(rng, length, rate),
        "herd": lambda: herd(rng, recordings.animals, length, rate),
        "siren": lambda: siren(rng, length, rate),
        "recorded": lambda: recorded_noise(rng, recordings.noises, (1, length), rate)[0],
        "any": lambda: draw_noise(rng, recordings.noises, (1, length), rate)[0],
    }
    noise = unit(makers[kind]())[None]
    if kind in ("recorded", "any") and rng.random() < 0.5:
        swell = rng.uniform(1, 7) * wander(rng, length, rate, log_uniform(rng, 0.2, 1.5))
        noise = unit(noise * 10 ** (swell / 20))
    noise = noise + decibels(rng, -45, -5) * synthetic.coloured(rng, (1, length), rate)
    return unit(synthetic.filtered(noise, rate, synthetic.tone_curve(rng, 4, rng.uniform(-2, 2))))


def draw_scene(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a sound in a changing noise that is mostly about as loud as itself, with an example."""
    rate = choose(rng, {16_000: 92, 44_100: 8})
    kind = choose(rng, {"true": 84, "another level": 10, "no level": 6})
    length, lead = int(rate * rng.uniform(4, 11)), int(rate * log_uniform(rng, 2, 14))
    kinds = {"crowd": 18, "traffic": 14, "herd": 18, "siren": 5, "recorded": 33, "any": 12}
    noise = changing_noise(rng, recordings, choose(rng, kinds), lead + length, rate)
    if rng.random() < 0.3:
        other = changing_noise(rng, recordings, choose(rng, kinds), lead + length, rate)
        noise += decibels(rng, -10, 0) * other
    level = decibels(rng, -6, 5) if rng.random() < 0.75 else decibels(rng, -24, -6)
    noise *= level / max(noise[:, lead:].std(), 0.3 * noise.std())
    error = decibels(rng, -24, 24) if kind == "another level" else decibels(rng, -2, 2)
    folders = recordings.speech if rng.random() < 0.6 else recordings.sounds
    sound = draw_sound(rng, folders, (1, length), rate)
    return scaled_mixture(rate, sound, noise[:, lead:], error * noise[:, :lead], kind)


def draw_sentence(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a few seconds of speech in a street or a café, with no example."""
    rate = choose(rng, {16_000: 85, 44_100: 15})
    length = int(rate * log_uniform(rng, 2, 7))
    kind = choose(rng, {"murmur": 45, "traffic": 30, "any": 25})
    noise = decibels(rng, -20, 0) * changing_noise(rng, recordings, kind, length, rate)
    return scaled_mixture(
        rate, draw_sound(rng, recordings.speech, (1, length), rate), noise, noise, "none"
    )


def draw_turns(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a loud passage and a far quieter one, in either order, over a steady noise."""
    rate, kind = 16_000, choose(rng, {"none": 75, "true": 25})
    folders = recordings.speech if rng.random() < 0.75 else recordings.sounds
    gains = rng.permutation([1, float(decibels(rng, -38, -12))])
    lengths = (rate * rng.uniform(2, 6, 2)).astype(int)
    envelope = gains.repeat(lengths).astype(np.float32)
    sound = envelope * np.hstack([draw_sound(rng, folders, (1, n), rate) for n in lengths])
    noise = synthetic.coloured(rng, (1, 2 * rate + len(envelope)), rate)
    noise *= gains.min() * decibels(rng, -30, -4)
    # The frames at the change hold some of the loud passage, so they count as loud.
    for shift in (-rate // 8, rate // 4):
        envelope = np.maximum(envelope, np.roll(envelope, shift))
    return scaled_mixture(rate, sound, noise[:, 2 * rate :], noise[:, : 2 * rate], kind, envelope)


def draw_misleading(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a sound in light noise, with an example so loud that it suggests a loud noise."""
    rate = choose(rng, {16_000: 70, 32_000: 15, 44_100: 15})
    length, lead = int(rate * rng.uniform(4, 9)), int(rate * log_uniform(rng, 1, 6))
    noise = unit(draw_noise(rng, recordings.noises, (1, lead + length), rate))
    noise *= decibels(rng, -32, -8)
    sound, example = draw_sound(rng, recordings.sounds, (1, length), rate), noise[:, :lead]
    return scaled_mixture(
        rate, sound, noise[:, lead:], decibels(rng, 8, 26) * example, "another level"
    )


def draw_light(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a sound in light noise or none, with no example. A second, distant talker is wanted."""
    rate = choose(rng, {16_000: 65, 44_100: 35})
    shape = 1, int(rate * rng.uniform(5, 11))
    if rng.random() < 0.4:
        near, far = (draw_sound(rng, recordings.speech, shape, rate) for _ in range(2))
        speaks = (4 * wander(rng, shape[1], rate, 0.5) + 1).clip(0, 1)
        sound = unit(near * speaks + decibels(rng, -28, -8) * far * (1 - speaks))
    else:
        sound = draw_sound(rng, recordings.sounds, shape, rate)
    noise = unit(draw_noise(rng, recordings.noises, shape, rate))
    noise *= decibels(rng, -36, -8) * (rng.random() < 0.65)
    return scaled_mixture(rate, sound, noise, noise, "none")


def draw_excerpt(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a sound in light noise, with an example that is cut from their mixture by mistake."""
    rate, length = 16_000, int(16_000 * rng.uniform(5, 10))
    sound = draw_sound(rng, recordings.sounds, (1, length), rate)
    noise = decibels(rng, -32, -8) * unit(draw_noise(rng, recordings.noises, (1, length), rate))
    count = int(log_uniform(rng, 0.7 * rate, length))
    example = (sound + noise)[:, rng.integers(length - count + 1) :][:, :count]
    return scaled_mixture(rate, sound, noise, example, "holds the sound")


def draw_ambience(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a field recording whose ambience is wanted, and a light noise with a true example."""
    rate = choose(rng, {16_000: 70, 44_100: 30})
    length, lead = int(rate * rng.uniform(4, 9)), int(rate * log_uniform(rng, 1, 6))
    sound, ambience, noise = (
        unit(draw(rng, folders, (1, count), rate))
        for draw, folders, count in (
            (draw_sound, recordings.sounds, length),
            (draw_noise, recordings.noises, length),
            (draw_noise, recordings.noises, lead + length),
        )
    )
    sound = unit(sound + decibels(rng, -10, 10) * ambience)
    noise *= decibels(rng, -32, -8)
    return scaled_mixture(rate, sound, noise[:, lead:], noise[:, :lead], "true")


def draw_pauses(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a talker who is silent for half the time, in any light noise, with no example."""
    rate = 16_000
    shape = 1, int(rate * rng.uniform(7, 13))
    speaks = (6 * wander(rng, shape[1], rate, 0.35)).clip(0, 1)
    speaks[:rate] = 1
    sound = unit(
        draw_sound(rng, recordings.speech, shape, rate) * np.roll(speaks, rng.integers(shape[1]))
    )
    kind = choose(rng, {"recorded": 30, "any": 55, "herd": 15})
    noise = decibels(rng, -28, -6) * changing_noise(rng, recordings, kind, shape[1], rate)
    return scaled_mixture(rate, sound, noise, noise, "none")


def draw_hiss(rng: Rng, recordings: Recordings) -> Mixture:
    """Draw a sound in light hiss, often after dithered silence, with a quiet example or none."""
    rate, kind = 16_000, choose(rng, {"none": 60, "another level": 40})
    length = int(rate * rng.uniform(7, 11))
    sound = draw_sound(rng, recordings.sounds, (1, length), rate)
    noise = decibels(rng, -34, -8) * synthetic.coloured(rng, (1, 2 * rate + length), rate)
    example, noise = decibels(rng, -26, -6) * noise[:, : 2 * rate], noise[:, 2 * rate :]
    if kind == "none":
        lead = int(rate * rng.uniform(0.5, 4))
        sound[:, :lead] = 0
        noise[:, :lead] = decibels(rng, -80, -55) * rng.standard_normal(lead)
    return scaled_mixture(rate, sound, noise, example, kind)
