"""Finding the offset and the drift between two recordings, from sound that is in both.

Each is reduced to a whitened signal at 4 kHz, in which faint bleed counts as much as a loud voice.
A few probes of one are looked for in all of the other, which gives a rough line of offset against
time. Many short stretches along that line then give a precise one.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from unbraid._audio.blocks import regroup
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording
from unbraid._audio.retiming import Placement, retimed
from unbraid._audio.signals import Signal, stored
from unbraid._base.types import Floats
from unbraid._run.mixdown.drift import TRAVEL_SECONDS, Values, precise_drift, rough_drift
from unbraid.numerics import Workers

_RATE, _HOP = 4000, 128
_HERTZ = 120, 1850
_PROBES, _PROBE_SECONDS, _PLACES_PER_PROBE, _SEARCHED_AT_ONCE = 32, 4, 3, 2**17
_STRETCHES, _STRETCH_SECONDS, _REACH_SECONDS, _UPSAMPLING = 300, 1, 0.06, 16
_PROBE_SIGMAS, _STRETCH_SIGMAS = 5.5, 4.5  # How far a correlation's peak must stand over the rest.
_FEWEST = 3
_ONE_PLACE_SECONDS = 5e-4  # A talker who stays in one place has offsets this near each other.
_LEAST_SWING_DB = 10


class Match(NamedTuple):
    """Where one recording lies on another's timeline."""

    placement: Placement
    slack: float
    """How far the true start can be from that, in seconds: the time that sound takes between the
    microphones, if it goes both ways. Otherwise 0."""
    jump: tuple[float, float] | None
    """A time in the recording at which it is out of line even so, and by how many seconds."""


def fingerprint(recording: Recording, folder: Path | None) -> Signal:
    """Store a mono recording at 4 kHz, as two channels: whitened, and as it is."""
    window = np.sqrt(np.hanning(2 * _HOP + 1)[:-1]).astype(np.float32)

    def whitened(block: Floats) -> Floats:
        padded = np.pad(block[0] / np.float32(recording.peak), (_HOP, _HOP + -block.size % _HOP))
        spectra = fft.rfft(sliding_window_view(padded, 2 * _HOP)[::_HOP] * window)
        frames = fft.irfft(_phases(spectra)) * window
        return np.vstack([(frames[1:, :_HOP] + frames[:-1, _HOP:]).ravel()[: block.size], block])

    low = retimed(recording, Placement(), _RATE, max(1, round(recording.seconds * _RATE)))
    return stored(map(whitened, regroup(low, 2**16)), Format(_RATE, 2), folder)


def find_match(track: Signal, timeline: Signal, workers: Workers) -> Match | None:
    """Compare two fingerprints. Return None if they have no sound in common."""
    if track.length <= timeline.length:
        times, offsets = _probed(track, timeline, workers)
    else:
        others, opposites = _probed(timeline, track, workers)
        times, offsets = others + opposites, -opposites
    if len(times) < _FEWEST:
        return None
    drift = rough_drift(times, offsets)
    start, is_near = _commonest(offsets - drift * times, TRAVEL_SECONDS)
    rough = Placement(start, 1 + drift)
    if np.sum(is_near) < _FEWEST or not (fitted := _fitted(track, timeline, rough, workers)):
        return None
    (start, stretch), slack = fitted
    return Match(fitted[0], slack, _jump(times, offsets + times - start - stretch * times))


def _probed(short: Signal, long: Signal, workers: Workers) -> tuple[Values, Values]:
    """Look for probes of one signal in another, and return each find's time and offset."""
    size = max(1, min(_PROBE_SECONDS * _RATE, short.length // 5))
    count = min(_PROBES, 2 * short.length // size - 1)
    starts = np.linspace(0, short.length - size, count).astype(int)
    probes = np.array([short.read(start, size)[0] for start in starts])
    # Whitening again, finely, flattens the lines of a hum, which would match at every period.
    spectra = _phases(fft.rfft(probes, _SEARCHED_AT_ONCE)).conj()

    def searched(first: int) -> list[tuple[float, int]]:
        """Return each probe's best peak in the part from sample `first` on."""
        part = _phases(fft.rfft(long.read(first, _SEARCHED_AT_ONCE)[0]))
        filled = min(_SEARCHED_AT_ONCE - size, max(size, long.length - first - size // 2))
        peaks = (_peak(fft.irfft(part * probe)[:filled]) for probe in spectra)
        return [(sigmas, first + place) for sigmas, place in peaks]

    parts = workers.map(searched, range(-size // 2, long.length, _SEARCHED_AT_ONCE - size))
    pairs = [
        (start + size / 2, place - start)
        for start, found in zip(starts, zip(*parts, strict=True), strict=True)
        for sigmas, place in sorted(found)[-_PLACES_PER_PROBE:]
        if sigmas > _PROBE_SIGMAS
    ]
    times, offsets = np.reshape(pairs, (-1, 2)).T / _RATE
    return times, offsets


def _fitted(
    track: Signal, timeline: Signal, rough: Placement, workers: Workers
) -> tuple[Placement, float] | None:
    """Measure the offset in short stretches near a rough line, and fit a precise one."""
    size, reach = min(_STRETCH_SECONDS * _RATE, track.length // 4), round(_REACH_SECONDS * _RATE)
    ends = (np.array([0, timeline.length - size]) - rough.start * _RATE) / rough.stretch
    first, last = np.clip(ends, 0, track.length - size)
    count, length = min(_STRETCHES, 1 + int(2 * (last - first) / size)), fft.next_fast_len(2 * size)

    def measured(start: int) -> tuple[float, float, float] | None:
        """Return a stretch's time, its offset and its lead in level, if it is in both."""
        other = round(rough.time_of(start / _RATE) * _RATE) - reach
        own, heard = track.read(start, size), timeline.read(other, size + 2 * reach)
        cross = fft.rfft(heard[0], length) * fft.rfft(own[0], length).conj()
        correlation = fft.irfft(_phases(cross), _UPSAMPLING * length)[: _UPSAMPLING * 2 * reach]
        sigmas, place = _peak(correlation)
        if sigmas <= _STRETCH_SIGMAS:
            return None
        lead_db = 20 * np.log10(own[1].std(dtype=float) / heard[1].std(dtype=float))
        offset = other + place / _UPSAMPLING - start
        return (start + size / 2) / _RATE, offset / _RATE, lead_db

    rows = [
        row for row in workers.map(measured, np.linspace(first, last, count).astype(int)) if row
    ]
    if len(rows) < _FEWEST:
        return None
    times, offsets, leads_db = np.transpose(rows)
    drift = precise_drift(times, offsets, rough.stretch - 1)
    starts = offsets - drift * times
    if _commonest(starts, _ONE_PLACE_SECONDS)[1].sum() < _FEWEST:
        return None
    # Each microphone hears the other's talker late. Halfway between the two, the clocks agree.
    low, high = np.sort(leads_db)[[_FEWEST - 1, -_FEWEST]]
    is_own = leads_db > (low + high) / 2
    sides = (is_own, ~is_own) if high - low > _LEAST_SWING_DB else (..., ...)
    late, early = (_commonest(starts[side], _ONE_PLACE_SECONDS)[0] for side in sides)
    return Placement((late + early) / 2, 1 + drift), abs(late - early) / 2


def _commonest(values: Values, tolerance: float) -> tuple[float, NDArray[np.bool]]:
    """Return the middle of the densest cluster of values, and which values are in it."""
    is_near = np.abs(values - values[:, None]) < tolerance
    members = is_near[is_near.sum(axis=1).argmax()]
    return float(np.median(values[members])), members


def _jump(times: Values, errors: Values) -> tuple[float, float] | None:
    """Find several probes that agree with each other, and were not found on the line."""
    on_line = times[np.abs(errors) < 2 * TRAVEL_SECONDS]
    is_lost = np.abs(times[:, None] - on_line).min(axis=1, initial=np.inf) > _PROBE_SECONDS / 2
    if not is_lost.any():
        return None
    error, members = _commonest(errors[is_lost], TRAVEL_SECONDS)
    return (float(np.median(times[is_lost][members])), error) if members.sum() >= _FEWEST else None


def _phases(spectra: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """Scale each value in the band to a magnitude of 1, unless it is next to nothing."""
    hertz = np.linspace(0, _RATE / 2, spectra.shape[-1])
    spectra = spectra * ((_HERTZ[0] < hertz) & (hertz < _HERTZ[1]))
    magnitudes = np.abs(spectra)
    least = np.float32(1e-3) * magnitudes.mean(axis=-1, keepdims=True) + np.float32(1e-12)
    return np.asarray(spectra / (magnitudes + least))


def _peak(correlation: Floats) -> tuple[float, int]:
    """Return the highest peak of either sign, in standard deviations, and its place."""
    place = int(np.abs(correlation).argmax())
    return float(abs(correlation[place]) / (correlation.std() + 1e-20)), place
