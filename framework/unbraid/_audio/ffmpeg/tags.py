"""The tags, chapters and covers of the formats that go through ffmpeg."""

import itertools
import re
from collections.abc import Mapping

from unbraid._audio.ffmpeg.probe import Probe
from unbraid._audio.ffmpeg.programs import output_of, reading
from unbraid._audio.metadata.model import MAX_BYTES, Marker, Metadata, Picture

_SPECIAL = re.compile(r"[=;#\\\n\r]")
_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;])(\d{2,3})")
_RATE = re.compile(r"([1-9]\d*)/([1-9]\d*)")
_MOST_PICTURES = 32  # Each takes a run of ffmpeg.
_MICROSECONDS = 10**6


def read_probed(metadata: Metadata, probe: Probe) -> None:
    """Add what ffprobe found to the metadata, and extract the covers."""
    tags: Mapping[str, str] = probe.fields["format"].get("tags", {})
    for name, value in (probe.track.tags if probe.demuxer == "ogg" else tags).items():
        # ffmpeg 9 joins the copies of a tag that a file holds twice, as a MOV may its date.
        first, *others = value.split(";")
        metadata.add_tag(name, first if set(others) == {first} else value)
    _read_timecode(metadata, probe)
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


def _read_timecode(metadata: Metadata, probe: Probe) -> None:
    """Add a video's timecode and reel, and its start in samples, which is how a WAV states it."""
    for stream, name in itertools.product(probe.streams, ("timecode", "reel_name")):
        metadata.add_tag(name, stream.tags.get(name, ""))
    rates = (video.fields.get("r_frame_rate", "") for video in probe.of_kind("video"))
    rate, timecode = (
        _RATE.fullmatch(next(rates, "")),
        _TIMECODE.fullmatch(metadata.text("timecode")),
    )
    if rate and timecode:
        per_second = int(rate[1]) / int(rate[2])
        minutes, nominal = 60 * int(timecode[1]) + int(timecode[2]), round(per_second)
        frames = (60 * minutes + int(timecode[3])) * nominal + int(timecode[5])
        if timecode[4] == ";":  # Drop-frame skips numbers in each minute but every tenth.
            frames -= nominal // 15 * (minutes - minutes // 10)
        metadata.add_tag(
            "time_reference", str(round(frames / per_second * probe.track.sample_rate))
        )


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
