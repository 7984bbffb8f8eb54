"""Measuring a denoiser's noise reduction from its stems alone, and reporting it to the user."""

import itertools
import math
from collections.abc import Mapping

from unbraid._audio.blocks import Queue, inner_products, silence
from unbraid._audio.recording import Recording
from unbraid._base.errors import in_mid_sentence, warn
from unbraid._base.types import Floats
from unbraid._graph.cleaning import Split, find_split
from unbraid._graph.linking import Group, Groups, name_channels
from unbraid._graph.plan import Plan
from unbraid._graph.schema import NOISE
from unbraid._run.denoising.tally import Energies, Tally, decibels, median_pause, total
from unbraid._sources.fallbacks import warn_not_found

_WINDOW_SECONDS = 0.1
_LEAST_SECONDS = 0.25  # A shorter recording is too short to judge.
_LEAST_GAIN_DB = 0.2  # With less than this, and no pauses, no noise has been found.
# Without pauses, noise under this share of the input's energy cannot be told from the wanted sound
# that is removed with it.
_FAINT_SHARE = 0.03
_LEAST_KEPT_SHARE = 0.3  # With less of the energy kept, the user is warned.


class NoiseMeter:
    """Estimates the noise's level, and how far it was lowered, as the stems pass by.

    Args:
        recording: The input.
        split: The separator node to measure, with its kept and its removed signals.
        share_left: The linear gain with which the removed noise is put back afterwards.
        has_example: Whether the user gave an example or a model of the noise.
    """

    def __init__(
        self, recording: Recording, split: Split, share_left: float, *, has_example: bool
    ) -> None:
        self._has_example = has_example
        self._recording, self._split, self._share_left = recording, split, share_left
        self._size = round(_WINDOW_SECONDS * recording.format.sample_rate)
        self._kept, self._removed = Queue(silence(0)), Queue(silence(0))
        self._tallies = [Tally() for _ in range(recording.format.channels)]

    def watch(self, signals: Mapping[str, Floats]) -> None:
        """Take the next block of each of the graph's signals."""
        first, *others = (signals[name] for name in self._split.others)
        self._kept.put(sum(others, first))
        self._removed.put(signals[self._split.removed[0]])
        while len(self._kept) >= self._size:
            self._measure()

    def report(self, groups: Groups) -> list[str]:
        """Return a summary line for each group of channels, and warn of a doubtful result."""
        if self._kept:
            self._measure()
        places = [f" on {name_channels(group)}" if len(groups) > 1 else "" for group in groups]
        lines = list(map(self._line, groups, places))
        if not any(lines):
            self._warn_of_no_noise()
            return []
        pairs = zip(lines, places, strict=True)
        return [line or f"No noise was found{place}." for line, place in pairs]

    @property
    def share_removed(self) -> float:
        """The share of the separator's input energy that was taken out. Read it after `report`."""
        whole = total(cell for tally in self._tallies for cell in tally.cells)
        return share_lost(whole.input, whole.of_mix(self._share_left))

    def _line(self, group: Group, place: str) -> str | None:
        """Return one group's summary, or None if no noise was found in its channels."""
        tallies = [self._tallies[channel] for channel in group]
        cells = [cell for tally in tallies for cell in tally.cells]
        whole, pause = total(cells), median_pause(cells, len(group))
        remaining = max(whole.shared, 0)  # The noise that stays under the sound.
        if whole.noise <= 0 or (decibels(whole.noise, remaining) < _LEAST_GAIN_DB and not pause):
            return None
        recording = self._recording
        left = whole.of_mix(self._share_left)
        if left < _LEAST_KEPT_SHARE * whole.input and recording.seconds >= _LEAST_SECONDS:
            warn(
                f"Most of {in_mid_sentence(recording.name)}{place} was taken for noise, and what "
                f"is left is {decibels(whole.input, left):.0f} dB quieter; listen to what was "
                "removed."
            )
        power = sum(tally.noise() for tally in tallies) / (recording.length * len(group))
        level = f"{10 * math.log10(power):.0f} dBFS"
        if not pause and whole.noise < _FAINT_SHARE * whole.input:
            level += " or less"
        line = f"Noise found at about {level}{place}, and lowered by"
        if pause:
            fall = decibels(pause.input, pause.of_mix(self._share_left))
            line += f" {fall:.0f} dB in the pauses and"
        lowered = decibels(whole.noise, remaining + self._share_left**2 * whole.removed)
        return f"{line} about {lowered:.1f} dB overall."

    def _warn_of_no_noise(self) -> None:
        recording = self._recording
        if recording.peak and recording.seconds >= _LEAST_SECONDS:
            example = "an example from this take" if self._has_example else "an example of it"
            warn(
                "No noise could be told apart from the sound in "
                f"{in_mid_sentence(recording.name)}, so next to none is taken out; if you hear "
                f"some, give {example}."
            )
        elif not self._has_example:
            warn_not_found(recording, NOISE)

    def _measure(self) -> None:
        """Measure the next window, and any further whole windows in the same block."""
        count = self._size * max(1, self._kept.first_length // self._size)
        kept, removed = (queue.take(count) for queue in (self._kept, self._removed))
        shape = (len(kept), count // self._size, -1)
        kept, removed = kept.reshape(shape), removed.reshape(shape)
        for tally, own, lost in zip(self._tallies, kept[:, None], removed[:, None], strict=True):
            pairs = ((own, own), (lost, lost), (own, lost))
            sums = (inner_products(*pair).tolist() for pair in pairs)
            for window in map(Energies, *sums, itertools.repeat(1)):
                tally.add(window)


def split_of_noise(plan: Plan) -> Split | None:
    """Return the separator and signals to measure, if the plan removes one noise stem only."""
    split = None if plan.edited_output else find_split(plan)
    if split is None or not split.others:
        return None
    is_noise = not plan.graph.keep or split.removed == [f"{split.node.name}.{NOISE}"]
    return split if is_noise else None


def share_lost(before: float, after: float) -> float:
    """Return the fraction of `before` that `after` has lost, from 0 to 1. Silence loses none."""
    return min(max(1 - after / before, 0.0), 1.0) if before > 0 else 0.0
