"""Drawing mixtures of several sources at any levels, with examples of them or marks on them.

A source may sound throughout, for a stretch, or not at all.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

import unbraid
from training import synthetic
from training.aliases import Array, Rng
from training.mixtures import Folders, choose, decibels, draw_noise, snippet
from training.synthetic import log_uniform, unit

LONGEST_SECONDS = 12
# The percentages of each kind of source.
INTERRUPTING = {"events": 85, "synthetic": 7, "speech": 4, "music": 4}
INTERRUPTED = {"speech": 60, "music": 40}
_BY_KEYWORD = {"speech": 24, "music": 22, "events": 47, "synthetic": 7}
_BY_EXAMPLE = {"speech": 36, "music": 24, "events": 26, "synthetic": 14}
_OCTAVES_HZ = 62.5 * 2 ** np.arange(8)
_BOX_SECONDS = 0.5


class Recordings(NamedTuple):
    """The folders that sources are drawn from. In each, a subfolder holds one kind of sound."""

    speech: Folders
    music: Folders
    events: Folders


class Source(NamedTuple):
    """One source: its example, and takes that the example does not hold."""

    clips: Sequence[Array]
    take: Callable[[], Array]
    """Draws a take of `LONGEST_SECONDS`."""


def draw_source(
    rng: Rng,
    recordings: Recordings,
    rate: int,
    kinds: Mapping[str, int] | None = None,
    *,
    by_keyword: bool,
) -> Source:
    """Draw a source. With `by_keyword`, its example is many clips, as a search would find."""
    kinds = kinds or (_BY_KEYWORD if by_keyword else _BY_EXAMPLE)
    length, kind = LONGEST_SECONDS * rate, choose(rng, kinds)
    if kind == "speech":
        return _talker(rng, recordings.speech, rate, by_keyword=by_keyword)
    if kind == "events":
        return _events(rng, recordings.events, rate, by_keyword=by_keyword)
    if kind == "music":
        path = recordings.music.alike(rng, 1)[0]
        whole = snippet(rng, path, rate, log_uniform(rng, 0.8, 1.25), 40)
        whole = np.resize(whole, max(len(whole), 4 * rate))
    else:
        whole = draw_noise(rng, recordings.events, (1, 2 * length), rate)[0]
    example, later = np.split(whole, [int(len(whole) * rng.uniform(0.3, 0.55))])
    clips = np.array_split(example, max(1, len(example) // rate // 2) if by_keyword else 1)
    return Source(clips, lambda: np.resize(np.roll(later, rng.integers(len(later))), length))


def _talker(rng: Rng, speech: Folders, rate: int, *, by_keyword: bool) -> Source:
    """Draw a talker, whose example is their own speech or that of other people."""

    def voice() -> Callable[[float], Array]:
        paths, speed = speech.alike(rng, 40), log_uniform(rng, 0.75, 1.25)
        tone, pause = synthetic.tone_curve(rng, 3, rng.uniform(-3, 1)), rng.choice([0.05, 0.2, 0.7])

        def say(seconds: float) -> Array:
            parts: list[Array] = []
            while sum(map(len, parts)) < seconds * rate:
                parts.append(snippet(rng, paths[rng.integers(40)], rate, speed, rng.uniform(1, 5)))
                parts.append(np.zeros(int(rng.exponential(pause) * rate), np.float32))
            words = np.concatenate(parts)[: int(seconds * rate)]
            words = unit(synthetic.filtered(words, rate, tone))
            return words + decibels(rng, -60, -35) * synthetic.coloured(rng, words.shape, rate)

        return say

    own = voice()
    if rng.random() < (0.7 if by_keyword else 0.35):
        clips = [voice()(4) for _ in range(rng.integers(4, 11))]
    else:
        clips = [own(4) for _ in range(rng.integers(1, 9))]
    return Source(clips, lambda: own(LONGEST_SECONDS))


def _events(rng: Rng, events: Folders, rate: int, *, by_keyword: bool) -> Source:
    """Draw a kind of everyday sound, whose example is other recordings, or the same one."""
    paths = list(dict.fromkeys(events.alike(rng, 60)))
    speed = log_uniform(rng, 0.6, 1.5) if rng.random() < 0.35 else 1
    # Clips that were cut from one recording have names that differ only after the last hyphen.
    recording = paths[0].stem.rpartition("-")[0]
    others = [path for path in paths if path.stem.rpartition("-")[0] != recording] or paths

    def take(audio: Array) -> Array:
        return np.resize(np.roll(audio, rng.integers(len(audio))), LONGEST_SECONDS * rate)

    if not by_keyword and rng.random() < 0.5:
        example, later = np.array_split(snippet(rng, paths[0], rate, speed, 10), 2)
        if min(example.std(), later.std()) > 0.3 * max(example.std(), later.std()):
            return Source([example], lambda: take(later))
    others = others[: choose(rng, {2: 6, 5: 14, 20: 80})]
    if by_keyword and rng.random() < 0.15:  # A search finds wrong clips too.
        others += [events.alike(rng, 1)[0] for _ in range(1 + len(others) // 4)]
    clips = [snippet(rng, path, rate, speed, 5) for path in others]
    return Source(
        clips, lambda: take(snippet(rng, paths[0], rate, speed * log_uniform(rng, 0.85, 1.18), 5))
    )


def draw_signals(rng: Rng, count: int, rate: int) -> list[Source]:
    """Draw plain signals with no noise under them: tones, melodies, sirens and hiss.

    Some rise and fall together, as players in one rhythm do, which must not pass for leakage.
    """
    length = LONGEST_SECONDS * rate
    times = np.arange(2 * length) / rate

    def rhythm() -> Array:
        wave = np.sin(2 * np.pi * (log_uniform(rng, 0.4, 4) * times + rng.random()))
        return np.asarray(np.clip(rng.choice([1, 30]) * wave + rng.uniform(-0.2, 0.6), 0, 1))

    shared, sources = rhythm(), []
    for _ in range(count):
        kind = choose(rng, {"tone": 40, "melody": 20, "siren": 15, "hiss": 25})
        if kind == "hiss":
            sound = rng.standard_normal(len(times))
            sound = synthetic.filtered(sound, rate, synthetic.tone_curve(rng, rng.choice([0, 8])))
        else:
            octaves = {
                "tone": 0 * times,
                "melody": rng.uniform(-0.5, 0.5, 200)[(times * rng.uniform(0.7, 5)).astype(int)],
                "siren": rng.uniform(0.05, 0.4) * np.sin(rng.uniform(2, 20) * times),
            }[kind]
            pitch = log_uniform(rng, 90, rate / 4)
            harmonics = min(rng.choice([1, 1, 2, 6, 20]), int(rate / 3 / pitch))
            phase = 2 * np.pi * np.cumsum(pitch * 2**octaves) / rate
            ratios = (
                np.arange(1, harmonics + 1) if rng.random() < 0.8 else [1, rng.uniform(0.3, 1.4)]
            )
            tilt = rng.random()
            sound = np.sum([np.sin(k * phase) / k**tilt for k in ratios], axis=0)
        envelope = (shared, rhythm(), 1)[choose(rng, {0: 45, 1: 30, 2: 25})]
        example, take = np.split(np.float32(sound * envelope), [length])
        clips = np.array_split(example[: int(rate * rng.uniform(3, 8))], rng.integers(1, 3))
        sources.append(Source(clips, take.copy))
    return sources


def draw_takes(rng: Rng, sources: Sequence[Source], rate: int) -> Array:
    """Draw what each source adds to a mixture: (sources, samples)."""
    length = int(rate * rng.uniform(4, LONGEST_SECONDS))
    spread_db, always = rng.choice([2, 2, 12, 25, 25]), rng.integers(len(sources))
    takes = []
    for index, source in enumerate(sources):
        take = source.take()[:length]
        if rng.random() < 0.12:
            take = synthetic.in_room(rng, take, rate, 1)[0]
        take = unit(synthetic.filtered(take, rate, synthetic.tone_curve(rng, 1.5)))
        plays = choose(rng, {"throughout": 62, "a stretch": 24, "never": 14})
        if index != always and plays != "throughout":
            take = take * _stretch(rng, length, rate) * (plays != "never")
        gain = decibels(rng, -spread_db, spread_db) if index else 1
        takes.append(0.03 * gain * take)
    return np.array(takes, np.float32)


def draw_interruption(rng: Rng, event: Source, bed: Source, rate: int) -> Array:
    """As `draw_takes`, for an event that is often silent, and a bed that never is."""
    length = int(rate * rng.uniform(6, LONGEST_SECONDS))
    plays = choose(rng, {"throughout": 20, "a stretch": 55, "never": 25})
    gain = decibels(rng, -12, 10) * (plays != "never")
    envelope = 1 if plays == "throughout" else _stretch(rng, length, rate)
    under = bed.take()[:length]
    under = synthetic.in_room(rng, under, rate, 1)[0] if rng.random() < 0.25 else under
    return 0.03 * np.array([gain * envelope * unit(event.take()[:length]), unit(under)], np.float32)


def _stretch(rng: Rng, length: int, rate: int) -> Array:
    """Return a gain that is 1 for a part of the time, and otherwise 0."""
    seconds = rng.uniform(0.1, 0.6) * length / rate
    times = np.arange(length) / rate - rng.uniform(-0.5, length / rate - seconds + 0.5)
    return np.asarray(np.clip(50 * np.minimum(times, seconds - times), 0, 1))


def draw_marks(
    rng: Rng, takes: Mapping[str, Array], marked: Sequence[str], rate: int
) -> Iterator[unbraid.Box]:
    """Mark some of the places where each source leads: by octaves, or over all frequencies."""
    edges = _OCTAVES_HZ[rate / 2 >= _OCTAVES_HZ] if rng.random() < 0.8 else np.array([0, np.inf])
    energies = {}
    for name, take in takes.items():
        hertz, times, spectra = signal.stft(take, rate, nperseg=1024)
        in_band = np.array([(low <= hertz) & (hertz < up) for low, up in itertools.pairwise(edges)])
        in_box = times[:, None] // _BOX_SECONDS == np.arange(int(times[-1] / _BOX_SECONDS))
        energies[name] = in_band @ np.abs(spectra) ** 2 @ in_box
    lead = rng.choice([1, 4, 4]) if len(edges) > 2 else rng.choice([0.5, 2])
    is_partial = rng.random() < 0.3  # The user marks only the start.
    for name in marked:
        own, others = energies[name], sum(e for n, e in energies.items() if n != name)
        count = rng.choice([1, 2, 4, 10, 20, 20]) if len(edges) > 2 else rng.integers(1, 5)
        leading = own * (own > lead * others)
        if is_partial and leading[:, : len(leading.T) // 3].any():
            leading[:, len(leading.T) // 3 :] = 0
        for place in np.argsort(-leading, axis=None)[: min(count, np.count_nonzero(leading))]:
            band, box = divmod(int(place), own.shape[1])
            low, high = float(edges[band]), float(edges[band + 1]) if len(edges) > 2 else None
            start = box * _BOX_SECONDS
            yield unbraid.Box(
                source=name, start=start, end=start + _BOX_SECONDS, low=low, high=high
            )
