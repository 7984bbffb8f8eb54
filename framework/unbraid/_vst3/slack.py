"""Choosing a bundle's slack, by timing its chain.

The slack is latency that is added so that the worker can run beside the host's callback. The bridge
needs a buffer's result as many whole buffers later as fit in the slack: see bridge/engine.h.
"""

import copy
import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.pcm import Format
from unbraid._base.errors import collecting_warnings
from unbraid._base.types import Floats
from unbraid._engine.stream import Stream, warm_up
from unbraid._graph.linking import NONE
from unbraid._vst3.chain import Chain


class AtLeast(float):
    """A slack in ms, which an export raises if its chain needs more."""


SLACK_MS = AtLeast(24)
"""The default slack. A host's buffer of 1024 samples at 44.1 kHz fits in it."""

MAX_SLACK_MS = 1000
TRIAL_FORMAT = Format(48_000, 2)
"""The format in which an export is test-run. An exported plugin has at most two channels."""

_BUFFERS, _RATES = (128, 256, 512, 1024), (44_100, 48_000)  # Those that hosts commonly use.
_SAMPLES, _PASSES = 2**16, 3
_MARGIN = 2  # The worker may run this many times as slowly beside a DAW as it does here.
_WAKING_SECONDS = 0.002  # An allowance for the system to run a worker that is ready.
_WAITING_SHARE = 0.5  # Of a buffer's duration, for which the bridge waits: see bridge/budget.c.


class Timing(NamedTuple):
    """How long a chain takes."""

    seconds: NDArray[np.float64]
    """The time for each of a run of the shortest of `_BUFFERS`."""

    @property
    def load(self) -> float:
        """The time that it takes, over the audio's duration."""
        return float(self.seconds.mean()) * TRIAL_FORMAT.sample_rate / _BUFFERS[0]

    def slack_ms(self, longest_buffer: int = _BUFFERS[-1]) -> int:
        """Return the slack that suffices for buffers of up to this many samples."""
        needs = []
        for size in (size for size in _BUFFERS if size <= longest_buffer):
            worst = _MARGIN * self._longest_lag(size) + _WAKING_SECONDS
            for duration in (size / rate for rate in _RATES):
                buffers = max(1, math.ceil(worst / duration - _WAITING_SHARE))
                needs.append(math.ceil(1000 * buffers * duration))
        return max(needs)

    def chosen_ms(self, least: float = SLACK_MS) -> float:
        """Return a slack for any common buffer. No slack helps a chain that cannot keep up."""
        return float(least if self.load >= 1 else min(max(least, self.slack_ms()), MAX_SLACK_MS))

    def explained(self, slack_ms: float) -> str:
        """Say how far a slack suffices, and why."""
        if self.load >= 1:
            return (
                f"The slack is {slack_ms:g} ms, but none would suffice: on this computer the "
                f"plugin takes {self.load:.1f} times as long as the audio. Use it only in renders."
            )
        served = [size for size in _BUFFERS if self.slack_ms(size) <= slack_ms]
        verdict = f"enough for buffers of up to {served[-1]} samples" if served else "too little"
        needs = ", ".join(f"{size} samples {self.slack_ms(size)} ms" for size in _BUFFERS)
        return (
            f"The slack is {slack_ms:g} ms, which in live use is {verdict}: on this computer the "
            f"plugin works in bursts of up to {1000 * self.seconds.max():.1f} ms.\n"
            f"The least slack for each size of buffer: {needs}."
        )

    def _longest_lag(self, size: int) -> float:
        """Return the most seconds from a buffer's arrival to its result, queueing included."""
        lag = longest = 0.0
        for seconds in self.seconds.reshape(-1, size // _BUFFERS[0]).sum(axis=1).tolist():
            lag = max(0, lag - size / TRIAL_FORMAT.sample_rate) + seconds
            longest = max(longest, lag)
        return longest


def time_chain(chain: Chain) -> Timing:
    """Time a chain with its channels unlinked, which is the most work.

    Each buffer counts with its quickest time in a few passes, so that other programs matter little.
    """
    for member in chain:
        warm_up(member.prepared, TRIAL_FORMAT)
    times = np.arange(_SAMPLES) / TRIAL_FORMAT.sample_rate
    # A buzz that comes and goes over hiss, since a method may rest while there is only noise.
    buzz = (140 * times % 1 - 0.5) * np.sin(2 * np.pi * 2 * times) ** 2
    hiss = np.random.default_rng(0).normal(0, 0.02, (TRIAL_FORMAT.channels, _SAMPLES))
    buffers = np.split((0.3 * buzz + hiss).astype(np.float32), _SAMPLES // _BUFFERS[0], axis=1)
    with collecting_warnings():  # They would be about this signal.
        return Timing(np.min([_time_pass(chain, buffers) for _ in range(_PASSES)], axis=0))


def _time_pass(chain: Chain, buffers: list[Floats]) -> list[float]:
    streams, seconds = [], []
    for prepared, controls, _ in chain:
        unlinked = copy.copy(controls)
        unlinked.link = NONE
        streams.append(Stream(prepared, TRIAL_FORMAT, unlinked))
    for audio in buffers:
        start = time.perf_counter()
        for stream in streams:
            audio = stream.push(audio)
        seconds.append(time.perf_counter() - start)
    return seconds
