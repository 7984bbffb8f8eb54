"""A whole mixdown, stage by stage. Each stage's result is stored on disk, so memory stays flat."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from unbraid._audio.blocks import inner_products
from unbraid._audio.loudness import CEILING_DBTP, at_loudness, check_target
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording, zip_blocks
from unbraid._audio.retiming import Placement, retimed
from unbraid._audio.signals import Tracks, stored
from unbraid._base.errors import UnbraidError, collecting_warnings, warn
from unbraid._base.types import Floats, Progress, no_progress
from unbraid._graph.cleaning import kept_output
from unbraid._graph.linking import AUTO, checked_link
from unbraid._run.inspection.restoring import Fitted, fit
from unbraid._run.inspection.scanning import inspect_recording
from unbraid._run.job import Job
from unbraid._run.mixdown.balance import choose_gains, during, turns
from unbraid._run.mixdown.lining_up import Source, line_up, timecode_of
from unbraid._run.mixdown.recipe import ALIGN, CLEAN, DEBLEED, LEVEL, MEND, Recipe
from unbraid._run.mixdown.side_by_side import side_by_side
from unbraid._run.mixdown.tracks import Track, named, split_into_tracks
from unbraid._run.separation import Separation
from unbraid.plugin import Finding

_LEAST_LOST_SECONDS = 0.1
_MOST_GAIN_DB = 60


@dataclass(frozen=True)
class Choices:
    """What the user says of the tracks and of the result, validated on construction."""

    loudness: float
    speech: Sequence[str] = ()
    music: Sequence[str] = ()
    """The names of the tracks, or of the files, whose kind is not to be guessed."""
    gains_db: Mapping[str, float] = field(default_factory=dict)
    """By the same names: what to add to the gains that are chosen."""
    link: str = AUTO

    def __post_init__(self) -> None:
        check_target(self.loudness)
        object.__setattr__(self, "link", checked_link(self.link))
        for name, gain in self.gains_db.items():
            if not gain <= _MOST_GAIN_DB:
                raise UnbraidError(f"{name} cannot gain {gain:g} dB; give at most {_MOST_GAIN_DB}.")


@dataclass(frozen=True, eq=False)
class Episode:
    """The finished mix, and the tracks that it was made of."""

    mix: Recording
    tracks: Mapping[str, Recording]
    """In their balance, with no limiter. All are turned down if one would peak too high."""


class Mixdown:
    """Takes some recordings of one event to an `Episode`, on the timeline of the first.

    Attributes:
        tracks: They are known before `run`, so that their files' names can be checked.
        format: That of the mix.
    """

    def __init__(self, recordings: Sequence[Recording], recipe: Recipe, choices: Choices) -> None:
        self._recordings, self._recipe, self._choices = recordings, recipe, choices
        self.tracks = split_into_tracks(recordings, choices.link)

        def by_track(values: Iterable[tuple[str, float]]) -> dict[Track, float]:
            return {
                t: value for name, value in values for t in named(self.tracks, recordings, name)
            }

        self._gains_db = by_track(choices.gains_db.items())
        speech, music = (by_track((n, 1) for n in each) for each in (choices.speech, choices.music))
        for track in speech.keys() & music.keys():
            raise UnbraidError(f"{track.name} cannot be both speech and music; choose one.")
        self._named_speech = dict.fromkeys(speech, True) | dict.fromkeys(music, False)
        channels = max(track.audio.format.channels for track in self.tracks)
        self.format = dataclasses.replace(recordings[0].format, channels=channels, speakers=0)

    def run(
        self, folder: Path | None, say: Callable[[str], None], progress: Progress = no_progress
    ) -> Episode:
        """Run every stage, with temporary files in `folder`. `say` takes sentences for the user."""
        self._folder, self._say, self._progress = folder, say, progress
        recipe, tracks = self._recipe, self.tracks
        if len(tracks) == 1:
            say(f"{tracks[0].name} is the only track, so there is no bleed to remove.")

        # Clipping, clicks and dropouts are mended first, since resampling would blur them.
        fitted = {track: self._inspected(track) for track in tracks}
        jobs = {track: recipe.job(MEND, fitted[track]) for track in tracks}
        self._for_each(
            tracks, "Mending", lambda track, shown: self._treat(track, jobs[track], shown)
        )
        self._line_up()
        self._remove_bleed()
        for track in tracks:  # One at a time, since `voice` takes much memory, and all the cores.
            job = recipe.job(CLEAN, fitted[track])
            self._tell(self._treat(track, job, self._progress_of(track.name)))
        self._level()
        return self._mixed()

    def _mixed(self) -> Episode:
        self._progress("Mixing", None)
        channels, lufs = self.format.channels, self._choices.loudness
        gains = choose_gains(self.tracks, channels, lufs, self._named_speech.keys(), self._say)
        balanced = {
            track: track.audio.amplified(gains.get(track, 0) + self._gains_db.get(track, 0))
            for track in self.tracks
        }
        parts = zip_blocks([balanced[track] for track in gains])
        silence = np.zeros((channels, 1), np.float32)  # It spreads mono to both sides.
        mix = self._stored((sum(blocks, silence) for blocks in parts), self.format, "The mix")
        self._progress("Setting the loudness", None)
        mix, note = at_loudness(mix, lufs)
        self._say(note)
        peak = max(1e-9, *(audio.peak for audio in balanced.values()))
        room_db = min(0, CEILING_DBTP - 20 * math.log10(peak))
        return Episode(mix, {t.name: audio.amplified(room_db) for t, audio in balanced.items()})

    def _inspected(self, track: Track) -> Fitted:
        fitted = fit(self._recipe.restoring, track.audio, self._progress_of(track.name))
        track.is_speech = self._named_speech.get(track, _is_speech(fitted.findings or ()))
        if track.is_speech and track.audio.format.channels == 2 and self._choices.link == AUTO:
            self._say(f"{track.name} was taken for stereo. For two microphones, set link to none.")
        for note in fitted.job.notes if self._recipe.restores else ():
            self._say(f"{track.name}: {note}")
        return fitted

    def _line_up(self) -> None:
        first, placements = self._recordings[0], [Placement()] * len(self._recordings)
        if len(placements) > 1 and self._recipe.runs(ALIGN):
            self._progress("Lining up", None)
            sources = [self._source(number) for number in range(len(placements))]
            placements = line_up(sources, self._folder, self._say)
        rate = self.format.sample_rate
        for track in (track for track in self.tracks if track.source):
            audio, placement = track.audio, placements[track.source]
            _warn_of_losses(audio, placement, first)
            format = dataclasses.replace(audio.format, sample_rate=rate)
            blocks = retimed(audio, placement, rate, first.length)
            track.audio = self._stored(blocks, format, track.name)

    def _source(self, number: int) -> Source:
        """Describe a file by the sum of its tracks' first channels, each with a peak of 1."""
        recording = self._recordings[number]
        own = [track.audio for track in self.tracks if track.source == number and track.audio.peak]

        def blocks() -> Iterator[Floats]:
            for parts in zip_blocks(own):
                yield np.sum([b[:1] / a.peak for b, a in zip(parts, own, strict=True)], axis=0)

        format = Format(recording.format.sample_rate, 1)
        sound = Recording(recording.name, format, recording.length, len(own), blocks)
        return Source(recording.name, sound, timecode_of(recording))

    def _remove_bleed(self) -> None:
        """Run the tracks side by side, as the channels of one recording."""
        parts = [track.audio for track in self.tracks]
        ends = np.cumsum([part.format.channels for part in parts]).tolist()
        rows = [
            slice(end - part.format.channels, end) for part, end in zip(parts, ends, strict=True)
        ]
        scenes = ",".join(f"{r.stop - 1}+{r.stop}" for r in rows if r.stop - r.start == 2)
        if len(parts) == 1 or not (job := self._recipe.job(DEBLEED, scenes=scenes)):
            return
        joined = Recording(
            f"{DEBLEED} ({', '.join(p.name for p in parts for _ in range(p.format.channels))})",
            dataclasses.replace(self.format, channels=ends[-1]),
            parts[0].length,
            max(part.peak for part in parts),
            lambda: map(np.vstack, zip_blocks(parts)),
        )
        with self._running(job, joined, self._progress_of(joined.name)) as (kept, notes):
            results = [Tracks(part.format, self._folder) for part in parts]
            for block in kept:
                for part, result, own in zip(parts, results, rows, strict=True):
                    result.append({part.name: block[own]})
        self._tell(notes)
        for track, part, result in zip(self.tracks, parts, results, strict=True):
            track.audio = result.tracks[part.name].recording(part.name)
            # If it was mostly bleed, the speech that was found in it may have been the others'.
            if track not in self._named_speech and _energy(track.audio) < _energy(part) / 2:
                findings = inspect_recording(track.audio, self._progress_of(track.name))
                track.is_speech = _is_speech(findings)

    def _level(self) -> None:
        """Level each talker in their own turns. Any bleed that is left would pass for a phrase."""
        talkers = [track for track in self.tracks if track.is_speech]
        jobs = {talker: job for talker in talkers if (job := self._recipe.job(LEVEL))}
        is_turn = turns(talkers) if jobs else {}

        def level(track: Track, progress: Progress) -> list[str]:
            own, others = (during(track.audio, w) for w in (is_turn[track], ~is_turn[track]))
            with self._running(jobs[track], own, progress) as (kept, notes):
                # `kept` comes first, so that it is read to its end, where the notes are made.
                parts = zip_blocks([dataclasses.replace(own, blocks=lambda: kept), others])
                track.audio = self._stored((a + b for a, b in parts), own.format, track.name)
            return notes

        self._for_each(list(jobs), "Levelling", level)

    def _for_each(
        self, tracks: Sequence[Track], activity: str, stage: Callable[[Track, Progress], list[str]]
    ) -> None:
        """Run a stage on some tracks side by side, and pass on the notes that it returns."""
        for notes in side_by_side(stage, tracks, self._progress, activity):
            self._tell(notes)

    def _treat(self, track: Track, job: Job | None, progress: Progress) -> list[str]:
        """Replace a track's audio by what a job keeps of it, and return the job's notes."""
        if job is None:
            return []
        with self._running(job, track.audio, progress) as (kept, notes):
            track.audio = self._stored(kept, track.audio.format, track.name)
        return notes

    @contextmanager
    def _running(
        self, job: Job, audio: Recording, progress: Progress
    ) -> Iterator[tuple[Iterator[Floats], list[str]]]:
        """Yield the blocks that a job keeps of some audio, and a list that gets its notes on exit.

        Those and its warnings begin with the audio's name.
        """
        job, notes = job.for_channels(audio.format.channels), list[str]()
        if not audio.peak:
            yield audio.blocks(), notes
            return
        with collecting_warnings() as warnings:
            job.check_recording(audio)
            learned = job.sources.learn_from_recording(audio, progress, None)
            separation = Separation(job, audio, learned, progress, folder=self._folder)
            with closing(separation.blocks()) as blocks:
                yield (stems[kept_output(job.plan)] for stems in blocks), notes
        notes += [f"{audio.name}: {note}" for note in separation.notes]
        for warning in warnings:
            warn(f"{audio.name}: {warning}")

    def _tell(self, notes: Iterable[str]) -> None:
        for note in notes:
            self._say(note)

    def _stored(self, blocks: Iterable[Floats], format: Format, name: str) -> Recording:
        return stored(blocks, format, self._folder).recording(name)

    def _progress_of(self, name: str) -> Progress:
        return lambda activity, share: self._progress(f"{activity} {name}", share)


def _is_speech(findings: Iterable[Finding]) -> bool:
    return any(finding.kind in ("speech", "mostly speech") for finding in findings)


def _energy(audio: Recording) -> float:
    return sum(float(inner_products(block, block)) for block in audio.blocks())


def _warn_of_losses(audio: Recording, placement: Placement, first: Recording) -> None:
    """Name what the first track's timeline and sample rate have no room for."""
    outside = {
        "before the start": -placement.start,
        "after the end": placement.time_of(audio.seconds) - first.seconds,
    }
    if lost := [f"{s:.1f} s {side}" for side, s in outside.items() if s > _LEAST_LOST_SECONDS]:
        warn(
            f"{audio.name} runs {' and '.join(lost)} of {first.name}, and that is left out. The "
            "first track sets the timeline."
        )
    if (rate := first.format.sample_rate) < min(audio.format.sample_rate, 44_100):
        warn(
            f"{audio.name} loses its sound above {rate / 2000:g} kHz. The first track sets the "
            "sample rate."
        )
