"""Writing a set of stems in constant memory, and without clipping them."""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from unbraid._audio.audio_file import AudioFile
from unbraid._audio.encoder import choose_encoding, encode
from unbraid._audio.encoding import DEFAULT_OPTIONS, Request, WriteOptions
from unbraid._audio.pcm import FULL_SCALE, Format
from unbraid._audio.recording import Recording
from unbraid._audio.signals import Track
from unbraid._base.errors import UnbraidError, listing, warn
from unbraid._base.files import Transaction, file_name, writing
from unbraid._base.remedies import remedies
from unbraid._base.types import Floats


def check_file_names(names: Iterable[str]) -> None:
    """Refuse stems that cannot each have a file in one folder."""
    seen: dict[str, str] = {}
    for name in names:
        if (other := seen.setdefault(name.casefold(), name)) != name:
            raise UnbraidError(
                f"The stems {other!r} and {name!r} differ only in case, so many disks would keep "
                "one file for both; rename a source."
            )


def stem_paths(folder: Path, names: Collection[str], extension: str) -> dict[str, Path]:
    """Return a path directly in `folder` for each stem, even if its name has slashes."""
    check_file_names(names)
    return {name: folder / f"{file_name(name)}.{extension}" for name in names}


def spool_stems(
    blocks: Iterable[Mapping[str, Floats]],
    format: Format,
    targets: Mapping[str, Path],
    transaction: Transaction,
    cleanup: ExitStack,
) -> dict[str, Recording]:
    """Write the stems' blocks to temporary files, and return each stem as a recording.

    This is needed because a stem's encoding depends on its peak, which is known only at its end.
    The files have no names, and last until `cleanup` closes. They lie beside their `targets`,
    because the system's temporary folder is often in memory.
    """
    tracks = {}
    for name, target in targets.items():
        with transaction.beside(target) as folder:
            tracks[name] = Track(format, folder)
            cleanup.callback(tracks[name].close)
    for stems in blocks:
        for name, track in tracks.items():
            with writing(targets[name]):
                track.append(stems[name])
    return {name: track.recording(name) for name, track in tracks.items()}


def write_stems(
    stems: Mapping[str, Recording],
    targets: Mapping[str, Path],
    transaction: Transaction,
    source: AudioFile | None = None,
    options: WriteOptions = DEFAULT_OPTIONS,
) -> None:
    """Encode each stem to its target, at its bit depth, with the metadata and picture of `source`.

    A stem that peaks over full scale is written as float. If its file type has no float, or the
    options say to keep the depth, all the stems are turned down together, which keeps their
    balance. Either way, there is a warning.
    """
    encodings = {}
    gain = 1.0
    for name, target in targets.items():
        stem = stems[name]
        encodings[name] = choose_encoding(
            target, Request(stem.format, stem.length, source, options)
        )
        if stem.peak > FULL_SCALE and not encodings[name].holds_overs:
            as_float = dataclasses.replace(stem.format, encoding="FLOAT")
            wider = choose_encoding(target, Request(as_float, stem.length, source, options))
            if wider.holds_overs and not options.keep_depth:
                encodings[name] = wider
                warn(
                    f"{name!r} peaks {_db(stem.peak)} over full scale, so it is written as float; "
                    f"to keep its bit depth at a lower level, {remedies().keep_depth}."
                )
            else:
                gain = min(gain, 1 / stem.peak)
    if gain < 1 and options.keep_depth:
        warn(f"The output peaks over full scale, so all of it is turned down by {_db(1 / gain)}.")
    elif gain < 1:
        warn(
            f"The output peaks over full scale and its format has no float, so all of it is "
            f"turned down by {_db(1 / gain)}; write WAV to keep the level."
        )
    files_by_warning = defaultdict[str, list[str]](list)
    for name, target in targets.items():
        with transaction.draft(target) as draft:
            blocks = stems[name].blocks()
            scaled = blocks if gain == 1 else (block * np.float32(gain) for block in blocks)
            for warning in encode(draft, scaled, encodings[name]):
                files_by_warning[warning].append(target.name)
    for warning, (first, *others) in files_by_warning.items():
        warn(f"Each of {listing([first, *others])} {warning}" if others else f"{first} {warning}")


def _db(ratio: float) -> str:
    return f"{20 * math.log10(ratio):.2f} dB"
