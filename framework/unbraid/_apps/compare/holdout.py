"""Making a case from the examples alone, for a recording that has no references."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unbraid._apps.compare.cases import Case
from unbraid._audio.blocks import resample
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording, from_samples
from unbraid._base.errors import UnbraidError
from unbraid._base.times import TimeRange
from unbraid._base.types import Floats
from unbraid._sources.downloads import Downloads
from unbraid._sources.examples import Clip, find_clips

NOTE = (
    "There are no references, so the last third of each example, up to 10 s, was held back. The "
    "ranking is on a mix of those parts at equal levels, and only estimates that on the recording."
)

_HELD_FRACTION, _MAX_HELD_SECONDS = 1 / 3, 10
_MIN_SECONDS = 0.3  # The shortest piece to hold back, or to leave of a cut clip.
_SOURCE_RMS = 0.05  # The level of each source in the mix.


class _SplitExample(NamedTuple):
    """An example, divided into a part to learn from and a part to test on."""

    kept: list[Clip]
    """The start, which the methods learn from."""
    held: Floats
    """The end, (samples,), at the mixture's sample rate."""


def held_back(case: Case) -> Case:
    """Make a case whose mixture is the ends of the examples, and whose examples are the rest.

    The ends are mixed in mono at equal levels, with the shorter ones looped.
    """
    examples = {**case.found.matches, **case.examples}
    if len(examples) < 2:
        raise UnbraidError(
            f"There is nothing to rank {case.name} by; give --references, or examples of at least "
            "two sources."
        )
    format = Format(case.mixture.format.sample_rate, 1)
    parts = {name: _split(name, find_clips(name, examples[name]), case) for name in examples}
    length = max(len(part.held) for part in parts.values())
    looped = {name: np.resize(part.held, (1, length)) for name, part in parts.items()}
    sources = {
        name: audio * np.float32(_SOURCE_RMS / audio.std()) for name, audio in looped.items()
    }
    return Case(
        case.name,
        from_samples(np.sum(list(sources.values()), axis=0), format, "The mix of the examples"),
        {name: from_samples(audio, format, name) for name, audio in sources.items()},
        {name: part.kept for name, part in parts.items()},
    )


def _split(source: str, clips: Sequence[Clip], case: Case) -> _SplitExample:
    """Hold back the end of a source's example, taking from its last clips first."""
    rate, downloads = case.mixture.format.sample_rate, Downloads()
    recordings = [clip.open(source, case.mixture, rate, downloads) for clip in clips]
    to_hold = min(
        _MAX_HELD_SECONDS, _HELD_FRACTION * sum(recording.seconds for recording in recordings)
    )
    if to_hold < _MIN_SECONDS:
        raise UnbraidError(
            f"The example of {source!r} is too short to hold part of it back; give at least "
            f"{_MIN_SECONDS / _HELD_FRACTION:.1f} s, or --references."
        )
    held: list[Floats] = []
    while to_hold > _MIN_SECONDS / 2:
        last = recordings.pop()
        leftover = last.seconds - to_hold
        cut = leftover if leftover > _MIN_SECONDS else 0  # At 0, the whole clip is held back.
        if cut:
            recordings.append(dataclasses.replace(last.excerpt(TimeRange(0, cut)), name=last.name))
        held.insert(0, _loudest_channel(last.excerpt(TimeRange(cut, None)), rate))
        to_hold -= last.seconds - cut
    if not (samples := np.concatenate(held)).std():
        raise UnbraidError(f"The end of the example of {source!r} is silent; trim it.")
    return _SplitExample([Clip(recording) for recording in recordings], samples)


def _loudest_channel(recording: Recording, rate: int) -> Floats:
    """Return the loudest channel, (samples,), at `rate`. In a mean, the channels could cancel."""
    format = recording.format
    audio = np.hstack(list(resample(recording.blocks(), format.channels, format.sample_rate, rate)))
    return np.asarray(audio[audio.std(axis=1).argmax()])
