"""Correcting another separator's stems by marks, as in figure 1b of Bryan and Mysore.

The stems are not made again from the mixture. Parts of their own spectra move between them, so
they keep their phase and their stereo image, and whatever no mark concerns stays as it is.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import Bands, single_threaded
from unbraid.plugin import (
    LEARNED,
    BandPercent,
    Floats,
    Frames,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Spectra,
    Task,
    UnbraidError,
)
from unbraid_paint.moving import move, pooled_magnitudes
from unbraid_paint.repeats import Pattern, patterns_in, repeated

_MOST_PATTERNS = 100  # Each takes memory, and time in every span.
_SOLVED = "solved"  # A key in `Task.memory`, which a preview's lacks.


class CorrectionParams(Params):
    """Settings for correcting."""

    components: int = Field(
        24,
        ge=1,
        le=1000,
        description="Number of spectra to learn from each stem's unmarked sound. More describe "
        "more varied stems, and take longer.",
    )
    iterations: int = Field(
        25, ge=1, le=10_000, description="Number of EM steps in each fit. More take longer."
    )
    insistence: float = Field(
        1,
        ge=0,
        le=15,
        description="How much more a mark moves for each unit of its strength above 1, in log "
        "odds. From a strength of 2 up, it also overrules the models, and soon moves everything.",
    )
    repeat_tolerance: float = Field(
        0.1,
        ge=0,
        le=1,
        description="How much a sound may differ from a marked one, as a share of its variance, "
        "and be corrected as a repeat of it. 0 changes nothing but the marked places.",
    )
    span_seconds: float = Field(
        10,
        ge=4,
        le=600,
        description="Length of audio from which the spectra are learned at once, in seconds. "
        "Longer spans use more memory.",
    )
    band_percent: BandPercent = 0.8


class Correction(Separator[CorrectionParams]):
    """Moves sound between its guide's stems where marks say that they are wrong."""

    name = "pr-plca-correction"
    output_kind = "spectra"
    learns_rest = takes_marks = takes_guide = True

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return sources

    def open(self, task: Task) -> Masker:
        span = task.grid.frames_in(self.params.span_seconds)
        return SpanMasker(_Corrector(self.params, task, span).solve, span, with_spectra=True)


class _Corrector:
    """Computes the corrected stems of each span."""

    def __init__(self, params: CorrectionParams, task: Task, span: int) -> None:
        self._params, self._task, self._span = params, task, span
        self._bands = Bands(task.grid.frequencies, params.band_percent)
        # Every span starts from the same draws, so that a mark in one does not change another.
        self._seed = task.rng.integers(2**63)
        self._patterns: Sequence[Pattern] = ()
        self._frames_seen = self._frames_marked = self._frames_repeated = 0

    def solve(self, span: Span) -> Spectra:
        """Return a span's stems."""
        params, task, stems = self._params, self._task, _stems_of(span)
        task.report(span.start)
        if not task.painting:
            return stems
        magnitudes, marked = pooled_magnitudes(stems, self._bands), self._penalties(span)
        if not span.start and params.repeat_tolerance:
            self._patterns = self._find_patterns(span, magnitudes)
        with single_threaded():
            repeats = repeated(self._patterns, magnitudes, params.repeat_tolerance)
            penalties = np.where(marked.any(axis=0), marked, repeats)
            self._count(span.start, marked, penalties)
            move(
                stems,
                self._bands,
                penalties,
                components=params.components,
                iterations=params.iterations,
                insistence=params.insistence,
                rng=np.random.default_rng(self._seed),
            )
        return stems

    def _penalties(self, span: Span) -> Floats:
        """Return a span's marks: (stems, frames, bands)."""
        assert self._task.painting is not None
        return self._bands.pool(self._task.painting.penalties(span.start, len(span.magnitude)))

    def _find_patterns(self, span: Span, magnitudes: Floats) -> list[Pattern]:
        """Return the patterns of all the signal's marks, given its first span."""
        task, found = self._task, dict[object, Pattern]()

        def visit(span: Span) -> Floats:
            assert span.guide is not None
            if (penalties := self._penalties(span)).any():
                grid = self._bands.hertz, task.grid.frame_rate
                for first, pattern in patterns_in(span.guide, penalties, *grid):
                    found[span.start + first, pattern.bins.start] = pattern  # Spans overlap.
            return span.magnitude[:, :0]  # Only the division into spans is wanted, not masks.

        if span.is_all or task.replay is None:
            visit(dataclasses.replace(span, guide=magnitudes))
        else:
            spans = SpanMasker(visit, self._span)
            for frames in task.replay():
                if frames.estimates is None or len(found) >= _MOST_PATTERNS:
                    break
                task.report(0)  # Nothing is solved yet, but the user may cancel.
                # Only the stems' magnitudes are needed, and they go in place of a guide's masks.
                pooled = pooled_magnitudes(frames.estimates, self._bands)
                spans.process(Frames(frames.spectra[:1, :, :1], frames.start, frames.audio, pooled))
            spans.flush()
        patterns = list(found.values())[:_MOST_PATTERNS]
        if task.memory is not None:
            if _SOLVED not in task.memory:  # A preview sees only the newest marks.
                patterns += task.memory.get(LEARNED, [])
            task.memory.update({LEARNED: patterns, _SOLVED: True})
        return patterns

    def _count(self, start: int, marked: Floats, penalties: Floats) -> None:
        """Tell the user how much was corrected without being marked."""
        new = slice(self._frames_seen - start, None)
        has_marks, has_any = (each[:, new].any(axis=(0, 2)) for each in (marked, penalties))
        self._frames_seen += has_any.size
        self._frames_marked += int(has_marks.sum())
        self._frames_repeated += int((has_any & ~has_marks).sum())
        rate = self._task.grid.frame_rate
        seconds, more = self._frames_marked / rate, self._frames_repeated / rate
        repeats = f", and {more:.1f} s more where the marked sound repeats" if more >= 0.05 else ""
        self._task.summarize(f"The marks then corrected {seconds:.1f} s of the stems{repeats}.")


def _stems_of(span: Span) -> Spectra:
    """Return the guide's stems: (stems, channels, frames, bins)."""
    if span.estimates is not None:
        return span.estimates
    if span.guide is None or span.spectra is None:
        raise UnbraidError(f"The separator {Correction.name!r} needs stems; give it a `guide`.")
    return np.asarray(span.guide[:, None] * span.spectra, np.complex64)
