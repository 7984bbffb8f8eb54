"""The tags, chapters and covers of the formats that go through ffmpeg."""

import re
from collections.abc import Mapping

from unbraid._audio.ffmpeg.probe import Probe
from unbraid._audio.ffmpeg.programs import output_of, reading
from unbraid._audio.metadata.model import MAX_BYTES, Marker, Metadata, Picture

_SPECIAL = re.compile(r"[=;#\\\n\r]")
_MOST_PICTURES = 32  # Each takes a run of ffmpeg.
_MICROSECONDS = 10**6


def read_probed(metadata: Metadata, probe: Probe) -> None:
    """Add what ffprobe found to the metadata, and extract the covers."""
    tags: Mapping[str, str] = probe.fields["format"].get("tags", {})
    for name, value in (probe.track.tags if probe.demuxer == "ogg" else tags).items():
        metadata.add_tag(name, value)
    metadata.add_markers(
        Marker(float(c["start_time"]), c.get("tags", {}).get("title", ""), float(c["end_time"]))
        for c in probe.fields.get("chapters", ())
    )
    room = MAX_BYTES
    for number, cover in enumerate(probe.of_kind("cover")):
        copy = ["-map", f"0:{cover.index}", "-c", "copy", "-frames", "1", "-f", "image2pipe", "-"]
        arguments = ["-nostdin", *reading(probe.path), *copy]
        if number < _MOST_PICTURES and (data := output_of("ffmpeg", arguments, room)):
            metadata.pictures.append(Picture.of(data))
            room -= len(data)
        else:
            metadata.left_out.append("a picture (damaged or too large)")


def ffmetadata(metadata: Metadata, seconds: float, *, starts_at_zero: bool) -> str:
    """Write the tags and the chapters in ffmpeg's own format.

    With `starts_at_zero`, a nameless chapter fills any time before the first. MP4 needs that.
    """
    lines = [";FFMETADATA1", *(_line(tag.name, tag.text) for tag in metadata.tags.values())]
    chapters = metadata.chapters(seconds)
    if starts_at_zero and chapters and chapters[0][0] > 0:
        chapters.insert(0, (0, chapters[0][0], ""))
    for *times, title in chapters:
        start, end = (max(0, round(time * _MICROSECONDS)) for time in times)
        lines += ["[CHAPTER]", f"TIMEBASE=1/{_MICROSECONDS}", f"START={start}", f"END={end}"]
        lines.append(_line("title", title))
    return "\n".join(lines) + "\n"


def _line(name: str, text: str) -> str:
    # ffmpeg takes a last backslash to escape the line's end, even if it is itself escaped.
    texts = (name.lstrip("["), text.replace("\0", " ") + " " * text.endswith("\\"))
    return "=".join(_SPECIAL.sub(r"\\\g<0>", part) for part in texts)
