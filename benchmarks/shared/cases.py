"""Finding, reading and writing test cases.

A case is a folder with `mixture.wav`, its true sources as `references/<source>.wav`, and any
`examples/<source>.wav` or `labels.txt`.
"""

from collections.abc import Mapping
from pathlib import Path

import soundfile

from benchmarks.shared.audio import Samples, mix, read
from unbraid import UnbraidError
from unbraid._apps.compare.cases import case_folders


def find_cases(folder: Path, pattern: str = "*") -> list[Path]:
    """List the cases in `folder` that match `pattern`, or `folder` itself if it is a case.

    Finding none is an error.
    """
    if not folder.is_dir():
        raise UnbraidError(f"{folder} holds no case: there is no such folder.")
    return case_folders(folder, pattern)


def wav_files(folder: Path) -> dict[str, Path]:
    """Return a folder's WAV files, by name without the extension."""
    return {path.stem: path for path in sorted(folder.glob("*.wav"))}


def read_folder(folder: Path) -> dict[str, Samples]:
    """Read a case's `references` or `examples`, by the name of the source."""
    return {name: read(path)[0] for name, path in wav_files(folder).items()}


def write_case(
    folder: Path,
    references: Mapping[str, Samples],
    examples: Mapping[str, Samples],
    rate: int,
    mixture_subtype: str = "FLOAT",
) -> None:
    """Write a case whose mixture is the sum of `references`."""
    for part, signals in {"references": references, "examples": examples}.items():
        for name, audio in signals.items():
            (folder / part).mkdir(parents=True, exist_ok=True)
            soundfile.write(folder / part / f"{name}.wav", audio.T, rate, "FLOAT")
    soundfile.write(folder / "mixture.wav", mix(references.values()).T, rate, mixture_subtype)
