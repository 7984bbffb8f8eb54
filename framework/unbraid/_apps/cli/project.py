"""Running a project that the studio saved, for `unbraid separate`."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from unbraid._apps.cli import console
from unbraid._apps.project.archive import read_project
from unbraid._apps.project.document import Project, display_name
from unbraid._apps.project.request import separation_request
from unbraid._apps.project.restoration import CLEANED, REMOVED, Restorer, restoration_request
from unbraid._audio.detection import extension_for
from unbraid._audio.encoding import WriteOptions
from unbraid._audio.recording import Recording, from_file
from unbraid._audio.signals import Track
from unbraid._audio.writer import stem_paths, write_stems
from unbraid._base.errors import UnbraidError, reason, warn
from unbraid._base.files import Transaction, check_targets
from unbraid._run.job import Job


@dataclass(frozen=True)
class UnpackedProject:
    """The project in the file `path`, with its audio files in the temporary folder `media`."""

    path: Path
    project: Project
    media: Path

    def recording(self) -> Recording:
        """Open the project's recording."""
        return from_file(self.media / self.project.audio, name=display_name(self.project.audio))

    def job(self, settings: Mapping[str, object], *, allow_vst3: bool) -> Job:
        """Make the job of a project that splits. `settings` override those of the project."""
        project = self.project
        changed = project.model_copy(update={"settings": {**project.settings, **settings}})
        request = separation_request(changed, self.media, allow_vst3=allow_vst3)
        for note in request.notes:
            warn(note)
        return Job(request.graph, request.examples, marks=request.marks)

    def restore(
        self,
        settings: Mapping[str, object],
        folder: Path,
        format: str,
        options: WriteOptions,
        *,
        overwrite: bool,
    ) -> None:
        """Clean and repair the recording, write both stems into `folder`, and list the files."""
        request = restoration_request(self.project, self.media, settings)
        recording = self.recording()
        targets = stem_paths(folder, [CLEANED, REMOVED], extension_for(format, recording.file))
        check_targets(list(targets.values()), inputs=[self.path], overwrite=overwrite)
        with console.progress_bar() as progress, Transaction(overwrite=overwrite) as transaction:
            try:
                track = Track(recording.format, self.media)
                for block in recording.blocks():
                    track.append(block)
                restorer = Restorer(track, self.media)
                signals, notes = restorer.restore(request, progress)
            except OSError as error:
                raise UnbraidError(
                    f"Cannot write to {self.media.parent}: {reason(error)}; free some space there."
                ) from error
            if restorer.grouping_note:
                console.tell(restorer.grouping_note)
            for note in notes:
                warn(f"A repair was left out. {note.text}" if note.failed else note.text)
            progress("Writing", None)
            stems = {name: signal.recording(name) for name, signal in signals.items()}
            write_stems(stems, targets, transaction, recording.file, options)
        for target in targets.values():
            console.say(str(target))


@contextmanager
def unpacked_project(path: Path) -> Iterator[UnpackedProject]:
    """Unpack a project into a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="unbraid-") as folder:
        yield UnpackedProject(path, read_project(path, Path(folder), str(path)), Path(folder))
