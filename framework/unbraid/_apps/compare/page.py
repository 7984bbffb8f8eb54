"""Presenting a ranking as a web page that plays the best methods' stems."""

from collections.abc import Mapping, Sequence

import numpy as np

from unbraid._apps.compare.cases import Case
from unbraid._apps.compare.ranking import Comparison, MethodScores
from unbraid._apps.compare.summary import Summary
from unbraid._audio.recording import Recording, from_samples
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.times import TimeRange
from unbraid._run.matching import with_targets
from unbraid._run.report import media
from unbraid._run.report.templates import render

_PLAYABLE_METHODS, _PLAYABLE_SECONDS = 12, 20


def render_comparison(
    comparison: Comparison, summary: Summary, case: Case, notes: Sequence[str]
) -> str:
    """Return the page's HTML. To get their audio, the best methods run again on `case`."""
    references = with_targets(case.references, comparison.targets)
    groups = {
        "Input": _opening_excerpts({"mixture": case.mixture}),
        "True sources": _opening_excerpts(references),
    }
    for result, row in zip(summary.ranked[:_PLAYABLE_METHODS], summary.rows, strict=False):
        try:
            with comparison.separated(
                MethodScores(result.method), case, _PLAYABLE_SECONDS
            ) as separated:
                stems = with_targets(separated, comparison.targets)
                order = sorted(stems, key=[*references, *stems].index)
                title = f"{row['rank']}. {row['method']}"
                groups[title] = _opening_excerpts({name: stems[name] for name in order})
        except UnbraidError as error:
            warn(f"{row['method']} cannot be heard on {case.name}: {error}")
    # All the pictures share one colour scale, and all the sounds one gain that avoids clipping.
    mixture = groups["Input"]["mixture"]
    top_level = float(media.spectrogram(mixture).max())
    gain = 1 / max(
        1, *(recording.peak for recordings in groups.values() for recording in recordings.values())
    )

    def embedded(name: str, recording: Recording) -> tuple[str, str, str]:
        return (
            name,
            media.picture(media.spectrogram(recording)[::2, ::2], top_level),
            media.sound(recording, gain),
        )

    return render(
        "comparison.html",
        title=f"Methods by {summary.measure}",
        notes=notes,
        tables=summary.tables(),
        bars=_bars(summary),
        columns=min(map(len, [*groups.values()][2:]), default=1),
        heard=f"These are the first {mixture.seconds:.0f} s of {case.name}.",
        auditions=[
            (method, [embedded(name, recording) for name, recording in recordings.items()])
            for method, recordings in groups.items()
            if recordings
        ],
    )


def _bars(summary: Summary) -> list[list[float]]:
    """Place each row's interval and average on one axis, as (low, average, high) in percent."""
    rows = summary.scored_rows
    ends = np.array([(*summary.interval_in(row), row[summary.average]) for row in rows], float)
    if np.isnan(ends).any() or not np.ptp(ends):
        return []
    return [[low, middle, high] for low, high, middle in 100 * (ends - ends.min()) / np.ptp(ends)]


def _opening_excerpts(recordings: Mapping[str, Recording]) -> dict[str, Recording]:
    """Copy the first `_PLAYABLE_SECONDS` of each recording into memory."""
    excerpts = {}
    for name, recording in recordings.items():
        blocks = recording.excerpt(TimeRange(0, min(_PLAYABLE_SECONDS, recording.seconds))).blocks()
        excerpts[name] = from_samples(np.hstack(list(blocks)), recording.format, name)
    return excerpts
