"""Synthetic noises and tones, which add variety to the recordings that the networks train on.

Signals are (samples,) unless they say otherwise, and come at no particular level.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft, signal

from training.aliases import Array, Rng

Curve = Callable[[Array], Array]
"""A frequency response, as a function from Hz to dB."""


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """Draw a number between two bounds, uniformly in its logarithm."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def unit(audio: Array) -> Array:
    """Scale to a mean power of 1."""
    return np.asarray(audio / (np.sqrt(np.mean(audio**2)) + 1e-20))


def wander(rng: Rng, length: int, rate: int, hertz: float) -> Array:
    """Return a smooth random curve of about ±1, which turns `hertz` times a second."""
    knots = rng.normal(size=int(length / rate * hertz) + 3)
    places = np.arange(0, length + 64, 64) * hertz / rate
    eased = places // 1 + (1 - np.cos(np.pi * (places % 1))) / 2
    return np.interp(eased, np.arange(len(knots)), knots).repeat(64)[:length].astype(np.float32)


def filtered(audio: Array, rate: int, decibels: Curve) -> Array:
    """Filter (..., samples) by a function from Hz to dB."""
    size = fft.next_fast_len(audio.shape[-1], real=True)
    hertz = np.geomspace(1, rate / 2, 2000)
    gain = np.interp(fft.rfftfreq(size, 1 / rate), hertz, 10 ** (decibels(hertz) / 20))
    spectrum = fft.rfft(audio.astype(np.float32), size) * gain.astype(np.float32)
    return fft.irfft(spectrum, size)[..., : audio.shape[-1]]


def tone_curve(rng: Rng, depth: float, tilt: float = 0) -> Curve:
    """Draw an equalizer with bumps of about `depth` dB, and `tilt` dB an octave."""
    octaves = np.linspace(3, 15, rng.integers(4, 18))
    bumps = rng.normal(0, depth, len(octaves)) + tilt * octaves
    return lambda hertz: np.interp(np.log2(hertz), octaves, bumps)


def coloured(rng: Rng, shape: tuple[int, ...], rate: int) -> Array:
    """Steady noise, from hiss to traffic."""
    curve = tone_curve(rng, rng.uniform(0, 4), rng.uniform(-3, 1))
    knee, slope = log_uniform(rng, 80, 8000), rng.uniform(0, 12) * (rng.random() < 0.7)
    low = log_uniform(rng, 15, 150)

    def decibels(hertz: Array) -> Array:
        falling = slope / 2 * np.log2(1 + (hertz / knee) ** 2)
        return np.asarray(curve(hertz) - falling - 4 * np.log2(1 + (low / hertz) ** 2))

    return unit(filtered(rng.standard_normal(shape, np.float32), rate, decibels))


def gusts(rng: Rng, shape: tuple[int, ...], rate: int) -> Array:
    """Noise that swells and changes its colour, as wind, surf and passing cars do."""
    depth, hertz = rng.uniform(1, 7), log_uniform(rng, 0.3, 4)
    swells = [10 ** (depth * wander(rng, shape[1], rate, hertz) / 20) for _ in range(2)]
    first, second = (rng.uniform(0.3, 1) * swell * coloured(rng, shape, rate) for swell in swells)
    return np.asarray(first + second)


def partials(rng: Rng, phase: Array, amplitudes: Array) -> Array:
    """Sum harmonics with these amplitudes over `phase`, in cycles, by a wavetable of one period."""
    spectrum = np.zeros(4097, complex)
    spectrum[1 : len(amplitudes) + 1] = amplitudes * np.exp(
        2j * np.pi * rng.random(len(amplitudes))
    )
    table = fft.irfft(spectrum)
    return unit(np.interp(phase % 1 * 8192, np.arange(8193), [*table, table[0]]))


def hum(rng: Rng, shape: tuple[int, ...], rate: int) -> Array:
    """Mains hum or buzz, or now and then a motor's whine, over some steady noise."""
    is_mains = rng.random() < 0.8
    hertz = rng.choice([50, 60]) if is_mains else log_uniform(rng, 30, rate / 3)
    orders = np.arange(1, max(2, min(log_uniform(rng, 3, 120), rate / 2.1 / hertz)) // 1)
    amplitudes = orders ** -rng.uniform(0.2, 1.6) * 10 ** rng.normal(0, 0.25, len(orders))
    amplitudes[1::2] *= rng.choice([0.1, 0.4, 1, 2])
    phase = hertz * np.arange(shape[1]) / rate + 0.1 * rng.random() * wander(
        rng, shape[1], rate, 0.3
    )
    under = rng.uniform(-45, 0) if is_mains else rng.uniform(-5, 15)
    return partials(rng, phase, amplitudes) + 10 ** (under / 20) * coloured(rng, shape, rate)


def scattered(
    rng: Rng, length: int, rate: int, makers: Sequence[Callable[[], Array]], per_second: float
) -> Array:
    """Place events at random times and levels. Each maker returns one event."""
    out = np.zeros(length, np.float32)
    for start in rng.integers(0, length, 2 + int(per_second * length / rate)):
        event = makers[rng.choice(len(makers))]()[: length - start]
        out[start : start + len(event)] += 10 ** rng.normal(0, 0.3) * event
    return out


def clatter(rng: Rng, length: int, rate: int) -> Array:
    """A few objects that ring when they are struck."""

    def thing() -> Callable[[], Array]:
        seconds, lowest = log_uniform(rng, 0.004, 0.15), log_uniform(rng, 150, 2500)
        times = np.arange(int(6 * seconds * rate)) / rate
        modes = np.minimum(lowest * 10 ** rng.uniform(0, 1, (6, 1)), 0.45 * rate)
        rings = np.sin(2 * np.pi * modes * times) * np.exp(-times / seconds)
        knock = rng.uniform(0, 3) * np.exp(-times / seconds * rng.uniform(1, 8))
        return lambda: rng.random(6) @ rings + knock * rng.normal(size=len(times))

    things = [thing() for _ in range(rng.integers(1, 8))]
    return scattered(rng, length, rate, things, log_uniform(rng, 0.7, 12))


def calls(rng: Rng, length: int, rate: int) -> Array:
    """A few kinds of whistles, hoots and trills, as of birds and insects."""

    def kind() -> Callable[[], Array]:
        pitch, seconds = log_uniform(rng, 300, min(7000, rate / 3)), log_uniform(rng, 0.05, 1)
        sweep, trill = log_uniform(rng, 0.005, 0.2), log_uniform(rng, 1, 60)
        overtones = log_uniform(rng, 0.02, 0.7) ** np.arange(min(5, int(rate / 2.8 / pitch)))

        def call() -> Array:
            count = int(seconds * rate * rng.uniform(0.7, 1.3))
            hertz = pitch * np.exp(sweep * wander(rng, count, rate, 3 / seconds).clip(-1.5, 1.5))
            pulses = np.sin(np.pi * trill * np.arange(count) / rate + 1) ** 2
            envelope = pulses * signal.windows.tukey(count, 0.4)
            return envelope * partials(rng, np.cumsum(hertz / rate, dtype=float), overtones)

        return call

    kinds = [kind() for _ in range(rng.integers(1, 5))]
    return scattered(rng, length, rate, kinds, log_uniform(rng, 0.7, 8))


def clatter_or_calls(rng: Rng, length: int, rate: int) -> Array:
    """Either kind of short events, with equal chances."""
    return (clatter, calls)[rng.choice(2)](rng, length, rate)


def chorus(rng: Rng, shape: tuple[int, ...], rate: int) -> Array:
    """A narrow band of noise that pulses, as from insects, frogs or a squealing machine."""
    centre, octaves = log_uniform(rng, 200, rate / 2.5), log_uniform(rng, 0.02, 0.5)
    white = rng.standard_normal(shape, np.float32)
    band = filtered(white, rate, lambda f: -15 * np.log10(1 + (np.log2(f / centre) / octaves) ** 4))
    pulses = rng.uniform(0, 8) * wander(rng, shape[1], rate, log_uniform(rng, 1, 40))
    return unit(band * 10 ** (pulses / 20))


def held_tones(rng: Rng, length: int, rate: int) -> Array:
    """A test tone, a drone or a chord that never changes, or that swells and fades."""
    root, times, out = log_uniform(rng, 65, 1200), np.arange(length) / rate, np.zeros(length)
    rolloff, vibrato = rng.choice([0.7, 1, 2, 20]), rng.choice([0, 0, 0.003])
    for semitones in [0, *rng.choice([3, 4, 7, 10, 12, 16, 19], rng.integers(5), replace=False)]:
        hertz = min(root * 2 ** (semitones / 12), rate / 2.5)
        orders = np.arange(1.0, min(rng.integers(2, 30), rate / 2.1 / hertz))
        phase = hertz * (times + vibrato / 33 * np.sin(33 * times))
        out += rng.uniform(0.3, 1) * partials(rng, phase, orders**-rolloff)
    if rng.random() < 0.3:
        out *= np.maximum(0, np.sin(2 * np.pi * log_uniform(rng, 0.3, 3) * times))
    return out


def in_room(rng: Rng, audio: Array, rate: int, channels: int) -> Array:
    """Add reverberation that differs between the channels: (channels, samples)."""
    taps = np.arange(int(log_uniform(rng, 0.15, 2) * rate))
    tail = rng.normal(size=(channels, len(taps))) * 1000.0 ** (-taps / len(taps))
    tail = filtered(tail, rate, lambda hertz: -3 * np.log2(1 + (hertz / 3000) ** 2))
    response = tail / np.linalg.norm(tail[0]) * 10 ** (rng.uniform(-20, 3) / 20)
    response[:, 0] += 1
    dry = audio[None].astype(np.float32)
    return signal.oaconvolve(dry, response.astype(np.float32), axes=1)[:, : len(audio)]
