"""Running a job into memory, and the `Stems` that programs get back."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from unbraid._audio.arrays import Layout
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.detection import extension_for
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording, from_samples
from unbraid._audio.writer import stem_paths, write_stems
from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.files import Transaction, check_targets
from unbraid._base.types import Floats, StrPath
from unbraid._graph.cleaning import kept_output
from unbraid._run.job import Job
from unbraid._run.run import RunResult
from unbraid._sources.credits import CREDITS_FILE


class Stems(Mapping[str, Floats]):
    """The result of a separation: a mapping from each stem's name to its samples.

    Each stem is float32, shaped (channels, samples), with the input's length and sample rate.
    `like_input` gives one in the input's shape, and a notebook shows a player for each. `separate`,
    `denoise` and `Refiner.solve` return one; it is not made directly.

    Attributes:
        notes: Sentences about what was found or chosen, such as the level of the noise.
        clip_shares: For each source that was learned clip by clip, the share of its sound that
            each clip explained.
        credits: The authors and licences of the clips that a search found. It may be empty.
        objectives: After `separate(..., objectives=True)`, for each separator node, the cost
            functions of its iterative methods by name. Each is an array with a value for each
            iteration, summed over the whole recording. Lower is better. A model that was loaded or
            cached has none.

    Examples:
        >>> stems = unbraid.separate("mix.wav", preset="hpss")
        >>> stems
        <Stems ['harmonic', 'percussive'], each (1, 32000) at 16000 Hz>
        >>> stems.save("stems", format="flac")["harmonic"].name
        'harmonic.flac'
    """

    def __init__(
        self,
        arrays: Mapping[str, Floats],
        format: Format,
        result: RunResult,
        credits: str,
        source: AudioFile | None,
        layout: Layout,
        inputs: Sequence[Path],
        in_place: tuple[Path, str] | None,
    ) -> None:
        self._source, self._layout = source, layout
        self._inputs, self._in_place = inputs, in_place
        self._arrays = arrays
        self._format = format
        self.notes = tuple(result.notes)
        self.clip_shares = result.clip_shares
        self.credits = credits
        self.objectives = result.objectives

    def __getitem__(self, name: str) -> Floats:
        return self._arrays[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        shape = next(iter(self.values())).shape
        return f"<Stems {list(self)}, each {shape} at {self.sample_rate} Hz>"

    def _repr_html_(self) -> str:
        """Return what a notebook shows: the notes, and a player for each stem at one gain."""
        from unbraid._run.report import media
        from unbraid._run.report.templates import render

        stems = _as_recordings(self, self._format)
        gain = 1 / max(1, *(stem.peak for stem in stems.values()))
        return render(
            "players.html",
            sounds={name: media.sound(stem, gain) for name, stem in stems.items()},
            notes=self.notes,
            seconds=next(iter(stems.values())).seconds,
            player_seconds=media.PLAYER_SECONDS,
        )

    @property
    def sample_rate(self) -> int:
        """The sample rate in Hz, which is that of the input."""
        return self._format.sample_rate

    def like_input(self, name: str) -> Floats:
        """Return a stem in the shape of the array that came in. It is float32 in any case.

        For a file, that is the shape that soundfile reads and writes: (samples,) for mono, and
        otherwise (samples, channels).

        Examples:
            >>> import soundfile
            >>> stems = unbraid.denoise("talk.wav")
            >>> soundfile.write("clean.wav", stems.like_input("speech"), stems.sample_rate)
        """
        if name not in self:
            raise UnbraidError(f"There is no stem {name!r}; {suggest(str(name), self)}")
        return self._layout.restore(self[name])

    def save(
        self,
        folder: StrPath,
        *,
        format: str = "wav",
        overwrite: bool = False,
        bitrate: int | None = None,
        keep_depth: bool = False,
        metadata: bool = True,
    ) -> dict[str, Path]:
        """Write each stem to `folder/<stem>.<format>` at the input's bit depth.

        Any credits go to `folder/credits.txt`. Either all the files are written or none is.

        Args:
            folder: Where to write.
            format: An extension such as `"flac"` or `"mp4"`, or `"same"` for the input's format. A
                video gets its picture from the input, which must still exist.
            overwrite: Whether existing files may be replaced. The recording and its examples never
                are, except that a recording may be replaced by its denoised or repaired stem.
            bitrate: The kbit/s of a lossy format. By default, those of a lossy input.
            keep_depth: Whether stems that peak over full scale are all turned down, to keep the
                bit depth. By default such a stem is written as float.
            metadata: Whether the files get the input's tags, cover, markers and timecode.

        Returns:
            The path of each stem, by name.
        """
        options = WriteOptions(metadata, bitrate, keep_depth)
        targets = stem_paths(Path(folder), self, extension_for(format, self._source))
        credits = [Path(folder, CREDITS_FILE)] if self.credits else []
        in_place = self._in_place and (self._in_place[0], targets[self._in_place[1]])
        files = [*targets.values(), *credits]
        check_targets(files, inputs=self._inputs, in_place=in_place, overwrite=overwrite)
        with Transaction(overwrite=overwrite) as transaction:
            write_stems(
                _as_recordings(self, self._format), targets, transaction, self._source, options
            )
            for path in credits:
                transaction.write_text(path, self.credits)
        return targets


class MemoryOutput:
    """The `Output` of a run whose stems are returned as arrays."""

    def __init__(self, job: Job, recording: Recording, *, wants_objectives: bool = False) -> None:
        self._job, self._recording, self.wants_objectives = job, recording, wants_objectives
        self._arrays: dict[str, Floats] = {}
        self._collected: Mapping[str, Recording] = {}

    def check(self) -> None:
        """Accept any recording: arrays have no limits of format."""

    def scratch_folder(self) -> None:
        """Leave temporary files in the system's folder."""

    def collect(self, blocks: Iterator[Mapping[str, Floats]]) -> dict[str, Recording]:
        shape = (self._recording.format.channels, self._recording.length)
        self._arrays = {name: np.empty(shape, np.float32) for name in self._job.plan.outputs}
        position = 0
        for stems in blocks:
            for name, block in stems.items():
                self._arrays[name][:, position : position + block.shape[1]] = block
            position += block.shape[1]
        filled = {name: array[:, :position] for name, array in self._arrays.items()}
        self._collected = _as_recordings(filled, self._recording.format)
        return dict(self._collected)

    def finish(self, result: RunResult) -> Stems:
        for name, stem in result.stems.items():
            if stem is not self._collected[name]:  # Its loudness was set, or a repair was spliced.
                self._arrays[name] = np.hstack(list(stem.blocks()), dtype=np.float32)
        job, in_place = self._job, None
        inputs = [path.absolute() for path in job.files]
        if source := self._recording.file:
            _ = source.metadata  # It is read now, since the file may be gone when stems are saved.
            inputs.append(source.path.absolute())
            in_place = (inputs[-1], kept_output(job.plan)) if job.denoising else None
        format = self._recording.format
        layout = self._recording.layout or Layout(flat=format.channels == 1, interleaved=True)
        return Stems(
            self._arrays, format, result, job.sources.credits, source, layout, inputs, in_place
        )


def _as_recordings(arrays: Mapping[str, Floats], format: Format) -> dict[str, Recording]:
    return {name: from_samples(array, format, name) for name, array in arrays.items()}
