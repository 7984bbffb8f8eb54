"""The checks for detectors. A check's docstring is shown when it fails."""

import dataclasses

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._audio.recording import from_samples
from unbraid._base.types import Floats
from unbraid._graph.build import build_graph
from unbraid._graph.cleaning import kept_output
from unbraid._graph.presets import find_preset
from unbraid._graph.weights import on_missing_weights
from unbraid._run.inspection.scanning import checked, query_of, spans
from unbraid._run.job import Job
from unbraid.plugin import Finding, Marked
from unbraid.testing._subject import FORMATS, RATE, Subject, noise, notes, require


def _findings(subject: Subject, audio: Floats, rate: int = RATE) -> list[Finding]:
    detector, recording = subject.make(), from_samples(audio, Format(rate, len(audio)), "The input")
    query = query_of(recording)
    if detector.needs_mark:
        query = dataclasses.replace(query, like=Marked(0.02, 0.15, 0, rate / 2, "The mark"))
    scan = detector.open(query)
    for start, span in () if detector.needs_mark else spans(recording):
        scan.process(span, start)
    return checked(scan.findings(), query)


def _worn(seconds: float, rate: int = RATE, channels: int = 1) -> Floats:
    """Return notes with noise, hum, an offset, clicks, dropouts and clipping."""
    audio = notes(seconds, rate) + noise(seconds, rate, channels) / 5
    times = np.arange(audio.shape[1]) / rate
    audio += 0.02 + sum(0.01 * np.sin(2 * np.pi * 50 * k * times) for k in range(1, 6))
    audio[:, rate // 5 :: rate // 3] += 0.2
    return np.asarray(audio.clip(-0.25, 0.25) * (times % 1 > 0.01), np.float32)


def its_findings_are_valid_at_any_rate_and_length(subject: Subject) -> None:
    """Give finite values, and times and channels that the audio has. Do not write to a span."""
    for rate, channels in FORMATS:
        for seconds in (2,) if subject.component.needs_mark else (0, 0.01, 2):
            _findings(subject, _worn(seconds, rate, channels), rate)


def silent_spans_and_channels_do_no_harm(subject: Subject) -> None:
    """A whole recording is never silent, but a span or a channel may be: have a rule for 0/0."""
    rate = 4000
    audio = np.pad(_worn(4, rate), ((0, 1), (0, 22 * rate)))
    with np.errstate(divide="raise", invalid="raise"):
        _findings(subject, audio, rate)


def it_finds_the_same_each_time_and_at_any_level(subject: Subject) -> None:
    """Keep state in the `Scan`, use no randomness, and make thresholds relative to the signal."""
    audio = _worn(4)
    first, again = (_findings(subject, audio) for _ in range(2))
    require(first == again, "two runs gave two results.")
    for gain in (np.float32(2**-10), np.float32(2**4)):
        kinds = [finding.kind for finding in _findings(subject, gain * audio)]
        require(kinds == [f.kind for f in first], f"at {gain:g} times the level, it found {kinds}.")


def its_treatments_are_cleaning_presets(subject: Subject) -> None:
    """Name an installed preset that has `keep` and needs no example, and only its settings."""
    for finding in _findings(subject, _worn(4, RATE, 2)):
        for name in (finding.preset, *finding.preset_if.values()):
            settings = finding.settings if name == finding.preset else {}
            if name:
                with on_missing_weights("ignore"):
                    preset = find_preset(name, subject.registry)
                    graph = build_graph(preset, subject.registry, settings)
                if name == finding.preset:
                    kept_output(Job(graph).plan)


CHECKS = [
    its_findings_are_valid_at_any_rate_and_length,
    silent_spans_and_channels_do_no_harm,
    it_finds_the_same_each_time_and_at_any_level,
    its_treatments_are_cleaning_presets,
]
