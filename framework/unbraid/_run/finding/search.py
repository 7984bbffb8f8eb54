"""From one marked event to the places where it recurs."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError
from unbraid._base.types import Progress, no_progress
from unbraid._marks.shapes import Box, check_inside, mention


@dataclass(frozen=True)
class Recurrence:
    """A place that sounds like the example."""

    box: Box
    """The whole of this occurrence, with the example's source and frequencies."""
    likeness: float
    """From 0 to 1."""


def find_similar(
    recording: Recording, like: Box, *, progress: Progress = no_progress
) -> list[Recurrence]:
    """Return the other places that sound like the event in `like`, in order of time."""
    from scipy import ndimage

    rate = recording.format.sample_rate
    check_inside([like], recording.name, recording.seconds, rate)
    hop = max(round(rate / 100), 1)
    mels = np.log1p(np.fft.rfftfreq(3 * hop, 1 / rate) / 700)
    low, high = np.log1p(np.array([like.low, min(like.bounds.high, rate / 2)]) / 700)
    centres, width = np.linspace(low, high, 40, retstep=True)
    bands = (1 - abs(mels[:, None] - centres) / max(width, mels[1])).clip(0)
    parts, held = [], np.zeros((recording.format.channels, hop))
    for block in recording.blocks():
        progress("Finding", None)
        held = np.hstack([held, block])
        if held.shape[1] >= 3 * hop:
            frames = np.lib.stride_tricks.sliding_window_view(held, 3 * hop, axis=1)[:, ::hop]
            parts.append((abs(np.fft.rfft(frames * np.hanning(3 * hop))) ** 2).sum(0) @ bands)
            held = held[:, frames.shape[1] * hop :]
    power = np.vstack(parts or [np.zeros((1, 40))])
    step = hop / rate
    first = int(like.start / step)
    stop = int(min(like.bounds.end, recording.seconds) / step) + 1
    if not power[first:stop].any():
        raise UnbraidError(f"{mention(like)} is silent; mark the sound that you want to find.")
    levels = np.log(power / power.mean() + 0.01)
    levels -= levels.mean(0)
    whitened = levels @ np.linalg.inv(levels.T @ levels / len(levels) + 0.05 * np.eye(40))
    novelty = (whitened * levels)[first:stop].sum(1) ** 2
    scores = ndimage.uniform_filter1d(whitened @ (novelty @ levels[first:stop]), 5)
    scores /= scores[first:stop].max()
    found = []
    for (run,) in ndimage.find_objects(ndimage.label(scores > 0.25)[0]):
        if (peak := scores[run].max()) > 0.6 and (run.stop < first or run.start > stop):
            start, end = max(run.start - 2, 0) * step, min((run.stop + 3) * step, recording.seconds)
            box = dataclasses.replace(like, start=start, end=end, origin="")
            found.append(Recurrence(box, min(float(peak), 1.0)))
    return found
