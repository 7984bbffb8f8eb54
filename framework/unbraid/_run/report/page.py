"""The HTML report on one separation."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from unbraid._audio.recording import Recording
from unbraid._base.times import TimeRange
from unbraid._engine.objectives import Curves
from unbraid._graph.graph import Graph
from unbraid._marks.shapes import Mark
from unbraid._run.report import convergence, media
from unbraid._run.report.overlay import Overlay
from unbraid._run.report.templates import render
from unbraid.plugin import Scores


def render_report(
    graph: Graph,
    mixture: Recording,
    stems: Mapping[str, Recording],
    *,
    example_times: Mapping[str, Sequence[TimeRange]],
    clip_shares: Mapping[str, Mapping[str, float]],
    objectives: Curves,
    marks: Sequence[Mark],
    scores: Scores,
    notes: Sequence[str],
) -> str:
    """Return the report's HTML. All spectrograms share one colour scale, and all players one gain.

    Args:
        graph: The preset that was run, whose settings are listed.
        mixture: The recording that was separated.
        stems: The results, by name.
        example_times: For each source, the time ranges of the mixture that were its examples.
        clip_shares: For each source, the fraction of it that each of its clips explained.
        objectives: The objectives to plot.
        marks: The marks to draw over the spectrograms.
        scores: The stems' scores. With none, that section is left out.
        notes: Sentences to show at the top.
    """
    signals = [("input", mixture), *stems.items()]
    spectrograms = [media.spectrogram(signal) for _, signal in signals]
    top = max(float(spectrogram.max()) for spectrogram in spectrograms)
    gain = 1 / max(1, *(signal.peak for _, signal in signals))
    rate, seconds = mixture.format.sample_rate, mixture.seconds
    return render(
        "report.html",
        title=Path(mixture.name).name,
        graph=graph,
        mixture=mixture,
        tracks=[
            (name, media.picture(spectrogram, top), media.sound(signal, gain))
            for (name, signal), spectrogram in zip(signals, spectrograms, strict=True)
        ],
        **media.axes(mixture),
        example_times=example_times,
        clip_shares=clip_shares,
        plots=convergence.plots(objectives),
        overlay=Overlay(marks, seconds, rate),
        scores=scores.stems,
        measures=list(dict.fromkeys(key for row in scores.stems.values() for key in row)),
        notes=[*notes, *scores.notes],
        range_db=media.RANGE_DB,
        player_seconds=media.PLAYER_SECONDS,
    )
