"""Deciding which files need separating, and moving finished stems into the output folder."""

import functools
import shutil
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from unbraid._apps.batch.database import BatchDatabase
from unbraid._apps.batch.jobs import CheckedJob
from unbraid._apps.batch.originals import Originals
from unbraid._apps.batch.record import FileRecord, Fingerprint, fingerprint, stamp_of
from unbraid._apps.batch.staging import move_out
from unbraid._apps.batch.worker import WorkResult
from unbraid._audio.recording import file_digest
from unbraid._base.errors import UnbraidError, reason
from unbraid._base.files import replaces_input
from unbraid._base.remedies import remedies

_KEPT_COMPARISONS = 64


class OutputTracker:
    """Keeps the database and the output folder consistent, even if the process is killed.

    Args:
        database: The output folder's database.
        output: The output folder.
        originals: The batch's inputs, which are never replaced.
        overwrite: Whether to replace files that the batch did not write.
        upgrade: Whether to redo files that an earlier version of the preset made.
    """

    def __init__(
        self,
        database: BatchDatabase,
        output: Path,
        originals: Originals,
        *,
        overwrite: bool,
        upgrade: bool,
    ) -> None:
        self._database, self._output, self._originals = database, output, originals
        self._overwrite, self._upgrade = overwrite, upgrade
        self._compare_recipes = functools.lru_cache(_KEPT_COMPARISONS)(self._compare_uncached)

    def reason_to_separate(self, record: FileRecord, job: CheckedJob) -> str | None:
        """Return why a file must be separated, or None if its stems are up to date.

        This also brings the record's `stamp` up to date.
        """
        stamp = stamp_of(Path(record.input))
        was_touched = stamp != record.stamp
        if record.status != "done":
            why = "failed before" if record.status == "failed" else "new"
        elif self._compare_recipes(record.recipe, job) == "changed":
            why = f"its {job.recipe_holds} have changed"
        elif was_touched and file_digest(Path(record.input)) != record.digest:
            why = "it has changed"
        elif not self._stems_are_intact(record):
            why = "a stem is missing or altered"
        elif self._upgrade and self.is_outdated(record, job):
            why = "it was done with an earlier version of the preset"
        else:
            why = None
        record.stamp = stamp
        if was_touched and not why:
            self._database.put(record)  # The next run need not hash the recording again.
        return why

    def digest_of(self, record: FileRecord) -> str:
        """Return the SHA-256 of a recording, which is read only if it is new or was touched."""
        path = Path(record.input)
        is_known = record.status == "done" and record.stamp == stamp_of(path)
        return record.digest if is_known else file_digest(path)

    def note_recipe(self, record: FileRecord, job: CheckedJob) -> None:
        """Put in a record the recipe by which its file is about to be separated."""
        record.recipe = self._database.store_recipe(job.recipe.text)

    def is_outdated(self, record: FileRecord, job: CheckedJob) -> bool:
        """Return whether a file was done with this job's options, but an earlier preset version."""
        return self._compare_recipes(record.recipe, job) == "outdated"

    def save_failure(self, record: FileRecord, error: str) -> None:
        """Store that a file has failed. Any stems from an earlier run stay."""
        record.status, record.error, record.finished = "failed", error, _now()
        record.scores, record.notes, record.warnings, record.removed_percent = {}, [], [], None
        record.findings, record.steps = "", []
        self._database.put(record)

    def save_result(self, record: FileRecord, result: WorkResult) -> None:
        """Move a worker's files into the output folder, and store the file as done or as failed."""
        if result.error:
            return self.save_failure(record, result.error)
        try:
            self._move_into_place(record, result)
        except UnbraidError as error:
            return self.save_failure(record, str(error))
        except OSError as error:
            return self.save_failure(
                record,
                f"Cannot write in {self._output / record.folder}: {reason(error)}; check its "
                "permissions and free space.",
            )
        finally:
            shutil.rmtree(result.folder, ignore_errors=True)
        record.status, record.error, record.finished = "done", "", _now()
        record.files, record.coming, record.digest = result.files, {}, result.input_digest
        record.audio_seconds, record.seconds = result.audio_seconds, result.seconds
        record.scores, record.notes, record.versions = result.scores, result.notes, result.versions
        record.warnings, record.removed_percent = result.warnings, result.removed_percent
        record.findings, record.steps = result.findings, result.steps
        return self._database.put(record)

    def _compare_uncached(
        self, recipe_id: str, job: CheckedJob
    ) -> Literal["same", "outdated", "changed"]:
        """Compare a stored recipe with a job's. "outdated" means an older version of the preset."""
        stored = self._database.stored_recipe(recipe_id)
        if job.recipe.matches(stored):
            return "same"
        if any(old.matches(stored) for old in job.superseded_recipes()):
            return "outdated"
        return "changed"

    def _stems_are_intact(self, record: FileRecord) -> bool:
        """Return whether each file that the batch wrote is still there, at the same size."""
        folder = self._output / record.folder
        return all(_size(folder / name) == size for name, (size, _) in record.files.items())

    def _move_into_place(self, record: FileRecord, result: WorkResult) -> None:
        """Move the new files in from staging, and delete any old ones that they do not replace."""
        folder = self._output / record.folder
        ours = self._files_written_by_batch(record, result)
        # Store both sets first. If the run is killed below, the next one recognises either.
        record.status, record.files, record.coming = "unfinished", ours, result.files
        self._database.put(record)
        folder.mkdir(parents=True, exist_ok=True)
        for name, new in result.files.items():
            if ours.get(name) != new:
                move_out(result.folder / name, new, folder / name)
        for name in ours.keys() - result.files.keys():
            (folder / name).unlink()

    def _files_written_by_batch(
        self, record: FileRecord, result: WorkResult
    ) -> dict[str, Fingerprint]:
        """Find the files in a record's folder that hold what this batch wrote, or is about to.

        Raises:
            UnbraidError: If a file that may not be replaced is in the way of a new one.
        """
        ours = {}
        for name in {*record.files, *record.coming, *result.files}:
            path = self._output / record.folder / name
            if not path.exists():
                continue
            found = fingerprint(path)
            if found != result.files.get(name) and path in self._originals:
                if name in result.files:
                    raise replaces_input(path)
                continue  # An earlier result that is now an input is the user's, and stays.
            if found in (record.files.get(name), record.coming.get(name), result.files.get(name)):
                ours[name] = found
            elif name in result.files and not self._overwrite:
                raise UnbraidError(
                    f"{path} is not as this batch wrote it; move it, or {remedies().overwrite}."
                )
        return ours


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
