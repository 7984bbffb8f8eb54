"""Naming what tells a player how to show or play a stream, so that its loss can be reported."""

from collections.abc import Mapping

from unbraid._audio.ffmpeg.descriptions import spatial_boxes
from unbraid._audio.ffmpeg.probe import Probe, Stream


def playback_settings(probe: Probe) -> dict[int, list[str]]:
    """Name the settings of each stream, by its index. AC-3's are read only for the chosen track."""
    boxes = spatial_boxes(probe)
    names = {stream.index: _names(stream, boxes.get(stream, {})) for stream in probe.streams}
    names[probe.track.index] += probe.ac3.names if probe.ac3 else []
    return names


def _names(stream: Stream, boxes: Mapping[bytes, bytes]) -> list[str]:
    """Name a stream's settings. ffprobe finds them in any container, but does not know them all."""
    found = {each.get("side_data_type"): each for each in stream.fields.get("side_data_list", ())}
    is_stereoscopic = found.get("Stereo 3D", {}).get("type") not in (None, "2D", "unspecified")
    present = {
        "the rotation": found.get("Display Matrix", {}).get("rotation"),
        "the 360-degree projection (sv3d)": "Spherical Mapping" in found or b"sv3d" in boxes,
        "the stereoscopic layout (st3d)": is_stereoscopic or any(boxes.get(b"st3d", b"")),
        "the ambisonic layout (SA3D)": b"SA3D" in boxes,
        "the Dolby Vision configuration": "DOVI configuration record" in found,
    }
    return [name for name, is_present in present.items() if is_present]
