"""Measuring what a denoiser did, from its stems alone, and telling the user."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from unbraid._audio.blocks import Queue, inner_products, silence
from unbraid._audio.recording import Recording
from unbraid._base.errors import warn
from unbraid._base.types import Floats
from unbraid._graph.denoisers import NoiseSplit, find_split, share_mixed_back
from unbraid._graph.plan import Plan
from unbraid._graph.schema import NOISE
from unbraid._run.denoising.options import Denoising
from unbraid._sources.fallbacks import warn_not_found

_WINDOW_SECONDS = 0.1
_PAUSE_SHARE = 0.25  # A window that keeps less of its energy than this is a pause: mostly noise.
_LEAST_PAUSES = 3
_LEAST_SECONDS = 0.25  # A shorter recording is too short to judge.
_LEAST_GAIN_DB = 0.2  # With less than this, and no pauses, no noise has been found.
_LEAST_KEPT_SHARE = 0.3  # With less of the energy kept, the user is warned.
_MOST_DB = 90


@dataclass
class _Energies:
    """Sums, over some samples, of the products of the kept and the removed stem."""

    kept: float = 0
    removed: float = 0
    shared: float = 0
    """The sum of kept × removed."""

    def add(self, other: "_Energies") -> None:
        self.kept += other.kept
        self.removed += other.removed
        self.shared += other.shared

    def of_mix(self, gain: float) -> float:
        """Return the energy of kept + gain × removed. With a gain of 1, that is the input's."""
        return self.kept + gain**2 * self.removed + 2 * gain * self.shared


class NoiseMeter:
    """Estimates the noise's level, and how far it was lowered, as the stems pass by.

    No reference is needed. If the mask is the best estimate of each bin's share of the noise, the
    sum of removed × input is the noise's energy. Of that, removed × removed was taken out, and
    removed × kept stays under the sound.

    Args:
        recording: The input.
        split: The signals to watch.
        share_left: The linear gain with which the removed noise is put back afterwards.
        has_example: Whether the user gave an example or a model of the noise.
    """

    def __init__(
        self, recording: Recording, split: NoiseSplit, share_left: float, *, has_example: bool
    ) -> None:
        self._has_example = has_example
        self._recording, self._split, self._share_left = recording, split, share_left
        self._size = round(_WINDOW_SECONDS * recording.format.sample_rate)
        self._kept, self._removed = Queue(silence(0)), Queue(silence(0))
        self._all, self._pauses = _Energies(), _Energies()
        self._pause_count = 0

    def watch(self, signals: Mapping[str, Floats]) -> None:
        """Take the next block of each of the graph's signals."""
        first, *others = (signals[name] for name in self._split.others)
        self._kept.put(sum(others, first))
        self._removed.put(signals[self._split.noise])
        while len(self._kept) >= self._size:
            self._measure()

    def report(self) -> list[str]:
        """Warn of a result that the user should check, and return any line that sums it up."""
        if self._kept:
            self._measure()
        name, kept, removed = self._recording.name, self._all.kept, self._all.removed
        remaining = max(self._all.shared, 0)  # The noise that stays under the sound.
        noise, whole = removed + remaining, self._all.of_mix(1)
        gain_db = _decibels(noise, remaining)
        has_pauses = self._pause_count >= _LEAST_PAUSES
        if noise <= 0 or (gain_db < _LEAST_GAIN_DB and not has_pauses):
            self._warn_of_no_noise()
            return []
        if kept < _LEAST_KEPT_SHARE * whole and self._recording.seconds >= _LEAST_SECONDS:
            warn(
                f"Most of {_in_a_sentence(name)} was taken for noise, and what is left is "
                f"{_decibels(whole, kept):.0f} dB quieter; listen to what was removed."
            )
        samples = self._recording.length * self._recording.format.channels
        lowered = _decibels(noise, remaining + self._share_left**2 * removed)
        line = f"Noise found at about {10 * math.log10(noise / samples):.0f} dBFS, and lowered by"
        if not has_pauses:
            return [f"{line} about {lowered:.1f} dB overall."]
        before, after = self._pauses.of_mix(1), self._pauses.of_mix(self._share_left)
        in_pauses = f"{_decibels(before, after):.0f} dB in the pauses"
        return [f"{line} {in_pauses} and about {lowered:.1f} dB overall."]

    @property
    def share_removed(self) -> float:
        """The share of the separator's input energy that was taken out. Read it after `report`."""
        return share_lost(self._all.of_mix(1), self._all.of_mix(self._share_left))

    def _warn_of_no_noise(self) -> None:
        recording = self._recording
        if recording.peak and recording.seconds >= _LEAST_SECONDS:
            example = "an example from this take" if self._has_example else "an example of it"
            warn(
                f"No noise could be told apart from the sound in {_in_a_sentence(recording.name)}, "
                f"so next to none is taken out; if you hear some, give {example}."
            )
        elif not self._has_example:
            warn_not_found(recording, NOISE)

    def _measure(self) -> None:
        """Measure the next window, and any more that lie whole in the same block."""
        count = self._size * max(1, self._kept.first_length // self._size)
        kept, removed = (queue.take(count) for queue in (self._kept, self._removed))
        shape = (len(kept), count // self._size, -1)
        kept, removed = kept.reshape(shape), removed.reshape(shape)
        pairs = ((kept, kept), (removed, removed), (kept, removed))
        for window in map(_Energies, *(inner_products(*pair).tolist() for pair in pairs)):
            self._all.add(window)
            if window.kept < _PAUSE_SHARE * window.of_mix(1):
                self._pauses.add(window)
                self._pause_count += 1


def noise_meter(plan: Plan, denoising: Denoising | None, recording: Recording) -> NoiseMeter | None:
    """Make a meter if denoising was asked for, or if the preset has a source `noise` of its own."""
    if plan.edited_output or (not denoising and NOISE not in plan.graph.fallbacks):
        return None
    split = find_split(plan)
    if split is None or not split.others:
        return None
    share_left = (denoising.share_left if denoising else 0) + share_mixed_back(plan, split)
    return NoiseMeter(recording, split, share_left, has_example=NOISE in plan.given)


def share_lost(before: float, after: float) -> float:
    """Return the share of an energy that is gone, from 0 to 1. Silence loses nothing."""
    return min(max(1 - after / before, 0.0), 1.0) if before > 0 else 0.0


def _in_a_sentence(name: str) -> str:
    """A recording that is an array has a name that was made to start a sentence."""
    return "the input" if name == "The input" else name


def _decibels(larger: float, smaller: float) -> float:
    if min(larger, smaller) <= 0:
        return _MOST_DB
    return min(10 * math.log10(larger / smaller), _MOST_DB)
