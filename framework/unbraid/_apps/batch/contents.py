"""Telling by its content whether a file that is not named as audio is a recording.

That can take a run of ffprobe, so each answer is stored until the file changes.
"""

from importlib.metadata import version

from unbraid._apps.batch.database import BatchDatabase
from unbraid._apps.batch.inputs import InputFile
from unbraid._apps.batch.record import stamp_of
from unbraid._audio.detection import holds_audio
from unbraid._audio.ffmpeg.programs import is_installed
from unbraid._base.folders import LeftOut


class ContentChecker:
    """Checks whether files hold audio, and caches the answers in a batch's database."""

    def __init__(self, database: BatchDatabase) -> None:
        self._database = database
        has_ffmpeg = is_installed("ffprobe")
        # Another release, or ffmpeg, may read a file that could not be read before.
        self._reader = version("unbraid") + " ffmpeg" * has_ffmpeg

    def reason_to_skip(self, file: InputFile) -> str | None:
        """Return why a file is no recording, or None if it is one."""
        if file.is_expected_audio:
            return None
        stamp = f"{stamp_of(file.path)} {self._reader}"
        if (is_audio := self._database.stored_content(file.path, stamp)) is None:
            try:
                is_audio = holds_audio(file.path)
            except OSError as error:
                return LeftOut.unreadable(file.path, error).reason
            self._database.store_content(file.path, stamp, is_audio)
        return None if is_audio else "It holds no audio."
