"""The tags of M4A, MP4 and MOV that ffmpeg does not copy: covers and free-form tags."""

from pathlib import Path
from typing import IO

from mutagen import mp4

from unbraid._audio.metadata.model import Metadata, is_stale

_FREE_FORM = "----:com.apple.iTunes:"
_TAGS = {
    "©ART": "artist",
    "aART": "album_artist",
    "©wrt": "composer",
    "©gen": "genre",
    "tmpo": "bpm",
    "©wrk": "work",
    "©mvn": "movementname",
    "©mvi": "movement",
    "purl": "podcasturl",
    "egid": "podcastid",
}
_COVER_FORMATS = {"image/jpeg": mp4.MP4Cover.FORMAT_JPEG, "image/png": mp4.MP4Cover.FORMAT_PNG}


def read(metadata: Metadata, file: IO[bytes]) -> None:
    """Keep a file's atoms, and add the tags of which ffprobe gives one value or none."""
    with metadata.reading("the MP4 tags"):
        atoms = mp4.MP4(file).tags or {}
        metadata.mp4_atoms = {k: v for k, v in atoms.items() if not is_stale(k.rpartition(":")[2])}
        for atom, name in _TAGS.items():
            metadata.add_tag(name, *map(str, atoms.get(atom, ())))


def write(path: Path, metadata: Metadata, missing: Metadata) -> None:
    """Add the input's own atoms to a file, or else atoms for what is `missing` from it."""
    atoms = dict(metadata.mp4_atoms)
    if not atoms:
        for tag in missing.tags.values():
            if tag.name.isascii():
                atoms[_FREE_FORM + tag.name] = [value.encode() for value in tag.values]
    fitting = [picture for picture in missing.pictures if picture.mime in _COVER_FORMATS]
    if fitting and "covr" not in atoms:
        atoms["covr"] = [mp4.MP4Cover(p.data, _COVER_FORMATS[p.mime]) for p in fitting]
    if atoms:
        file = mp4.MP4(path)
        file.update(atoms)
        file.save()
