"""Gathering a batch's recordings into albums, whose tracks join with no gap."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from unbraid._apps.batch.inputs import InputFile


def albums(files: Iterable[InputFile]) -> Iterator[list[InputFile]]:
    """Yield each folder's recordings in the order of their names, or of their manifest's rows.

    A row with labels stands alone, and one with other options than the last starts a new album.
    Only the albums of one folder and of those above it are held in memory.
    """
    growing: dict[Path, list[InputFile]] = {}
    for file in files:
        for folder, album in list(growing.items()):
            is_apart = album[0].row != file.row or (file.row and file.row.labels)
            if is_apart or not file.path.is_relative_to(folder):
                yield _in_order(growing.pop(folder))
        growing.setdefault(file.path.parent, []).append(file)
    yield from map(_in_order, growing.values())


def _in_order(album: list[InputFile]) -> list[InputFile]:
    return album if album[0].row else sorted(album, key=_name_with_numbers)


def _name_with_numbers(file: InputFile) -> list[str | int]:
    """Sort key by which `2.wav` comes before `10.wav`."""
    parts = re.split(r"([0-9]+)", file.path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
