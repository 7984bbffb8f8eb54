"""The separators: one that solves a recording in spans, and one that follows a stream."""

import functools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from unbraid.numerics import single_threaded
from unbraid.plugin import Frames, Masker, Params, Separator, Span, SpanMasker, Spectra, Task
from unbraid_dereverb.decay import Decay
from unbraid_dereverb.solving import (
    Settings,
    Stream,
    room_of,
    solve_span,
    wet_frames,
    without_offset,
)

_STEMS = "restored", "reverberation"


class DereverbParams(Params):
    """The two stages of dereverberation."""

    prediction_ms: float = Field(
        640,
        ge=0,
        le=2000,
        description="How much of the room's tail the linear prediction spans. Several channels "
        "each get less. 0 turns the prediction off.",
    )
    suppress: bool = Field(
        True,
        description="Whether a network turns down the late sound that the prediction leaves.",
    )
    speech_only: bool = Field(
        True,
        description="Whether to leave all sound but speech as it is. Otherwise music is treated "
        "too, and notes that ring are taken for the room and shortened.",
    )


class OfflineParams(DereverbParams):
    """The two stages, and how much is solved at once."""

    span_seconds: float = Field(
        20,
        ge=2,
        le=60,
        description="How much audio one estimate of the room serves. Shorter spans follow a talker "
        "who moves, and longer ones predict better.",
    )


P = TypeVar("P", bound=DereverbParams)


class _Dereverb(Separator[P]):
    output_kind = "spectra"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return _STEMS

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def _settings(self, task: Task) -> Settings:
        params = self.params
        return Settings(task.grid, params.prediction_ms / 1000, params.suppress, params.speech_only)


class Dereverb(_Dereverb[OfflineParams]):
    """Removes a room's late sound from recorded speech, on one channel or several."""

    name = "dereverb"

    def open(self, task: Task) -> Masker:
        settings, rooms = self._settings(task), list[tuple[Decay, float]]()

        def solve(span: Span) -> functools.partial[Spectra]:
            assert span.spectra is not None
            spectra = without_offset(span.spectra, task.grid)
            is_wet = wet_frames(spectra, task.grid)
            rooms.append((decay := room_of(spectra[:, is_wet], task.grid), float(is_wet.mean())))
            task.summarize(_summary(rooms, settings))
            return functools.partial(stems, spectra, is_wet, span.start, decay)

        def stems(spectra: Spectra, is_wet: NDArray[np.bool], start: int, decay: Decay) -> Spectra:
            task.report(start)
            result = np.zeros((2, *spectra.shape), np.complex64)
            result[1][:, is_wet] = solve_span(spectra[:, is_wet], decay, settings)
            return result

        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(solve, span, with_spectra=True, workers=task.workers)


class OnlineDereverb(_Dereverb[DereverbParams]):
    """Removes a room's late sound from live speech. It learns the room in the first seconds."""

    name = "online-dereverb"
    streams = True

    def open(self, task: Task) -> Masker:
        return _StreamMasker(self._settings(task), task)


class _StreamMasker(Masker):
    def __init__(self, settings: Settings, task: Task) -> None:
        self._stream, self._settings, self._task = Stream(settings, task.channels), settings, task

    def process(self, frames: Frames) -> Spectra:
        with single_threaded():
            late = [self._stream.push(frame) for frame in frames.spectra.swapaxes(0, 1)]
        return np.array([np.zeros_like(frames.spectra), np.stack(late, axis=1)])

    def flush(self) -> None:
        self._task.summarize(_summary([(self._stream.decay, 1)], self._settings, " at the end"))


def _summary(rooms: Sequence[tuple[Decay, float]], settings: Settings, place: str = "") -> str:
    """Describe the estimates of the room, each with the share of its span that it holds for."""
    if not (treated := [(room.seconds, share) for room, share in rooms if settings.amount(room)]):
        return f"No {'speech with ' * settings.speech_only}reverberation was found{place}."
    seconds, shares = np.transpose(treated)
    if shares.sum() < len(rooms):
        place = f" in {shares.sum() / len(rooms):.0%} of the recording"
    return f"Turned down reverberation that lasts about {np.median(seconds):.1f} s{place}."
