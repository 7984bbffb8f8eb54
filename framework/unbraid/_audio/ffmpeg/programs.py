"""Starting ffmpeg and ffprobe."""

import os
import re
import shutil
import subprocess
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

INSTALL_FFMPEG = (
    "install ffmpeg and put it on PATH (apt install ffmpeg, brew install ffmpeg or winget install "
    "ffmpeg)"
)

_LOG_BYTES, _LOG_LINES = 2**12, 20
# ffmpeg answers a request to stop with this status. From version 6.1 on, it also exits with the
# code of its error, and -1 gives the same status. Then it prints that code's text.
_STOPPED_BY_SIGNAL, _ERROR_MINUS_ONE = 255, "Operation not permitted"
_LOG_PREFIX = re.compile(r"^(?:\[[^\]]{0,80}\] ?)+")


def is_installed(program: str) -> bool:
    """Return whether a program is on PATH."""
    return shutil.which(program) is not None


def url(path: Path) -> str:
    """Name a file so that no colon or dash in its name means anything to ffmpeg."""
    return f"file:{path.absolute()}"


def reading(path: Path) -> list[str]:
    """Return the arguments that make a file an input."""
    # The whitelist keeps a playlist that poses as audio from reaching the network.
    return ["-protocol_whitelist", "file", "-i", url(path)]


@dataclass(frozen=True)
class Run:
    """A program that has been started."""

    process: subprocess.Popen[bytes]
    pipe: IO[bytes]
    _log: IO[bytes]

    def was_killed(self) -> bool:
        """Wait for the end, and return whether something outside stopped the program."""
        if self.process.wait() == _STOPPED_BY_SIGNAL:
            return not any(_ERROR_MINUS_ONE in error for error in self.errors())
        return self.process.returncode < 0

    def log_lines(self) -> Iterator[bytes]:
        """Yield the lines from a pipe on stderr. The last of them are kept for `errors`."""
        last = deque[bytes](maxlen=_LOG_LINES)
        for line in self.pipe:
            last.append(line)
            yield line
        self._log.writelines(last)

    def errors(self) -> list[str]:
        """Wait for the end, and return the last of the errors that the program printed."""
        self.process.wait()
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_BYTES))
        lines = self._log.read().decode(errors="replace").splitlines()
        return [_LOG_PREFIX.sub("", line).strip(" .") for line in lines if line.strip()]


@contextmanager
def start(
    program: str, arguments: Sequence[str], pipe: Literal["stdin", "stdout", "stderr"] = "stdout"
) -> Iterator[Run]:
    """Start a program, with a pipe on one of its streams. It is killed on exit."""
    command = [shutil.which(program) or program, "-v", "error", *arguments]
    with tempfile.TemporaryFile() as log:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        process = subprocess.Popen(command, **streams | {"stderr": log, pipe: subprocess.PIPE})
        try:
            yield Run(process, getattr(process, pipe), log)
        finally:
            process.kill()
            with suppress(OSError), process:  # Closing flushes to a program that has gone.
                pass
            process.wait()


def output_of(program: str, arguments: Sequence[str], most_bytes: int) -> bytes | None:
    """Return what a program prints, or None if it fails or prints more than `most_bytes`."""
    with start(program, arguments) as run:
        output = run.pipe.read(most_bytes + 1)
        return None if len(output) > most_bytes or run.process.wait() else output
