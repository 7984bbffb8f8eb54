"""What an MP4's or a MOV's tracks say of themselves is kept, or named in a warning."""

import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.framework.audio.boxes import box, change_track, split, tracks
from tests.framework.audio.support import convert, ffprobe, make, read
from tests.support import beeps, hiss
from unbraid._audio.containers import mp4_editing

RATE = 48_000
TONES = [300, 500, 700, 1100]
PICTURE = "-f lavfi -i testsrc=s=32x32:r=25:d=1"
PROJECTION = box(b"svhd", bytes(5)) + box(
    b"proj", box(b"prhd", bytes(16)) + box(b"equi", bytes(20))
)
TOP_AND_BOTTOM = bytes(4) + b"\1"
AMBISONICS = struct.pack(">BBIBB5I", 0, 0, 1, 0, 0, 4, 0, 1, 2, 3)
OLD_PROJECTION = bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + (
    b"<GSpherical:Spherical>true</GSpherical:Spherical><GSpherical:Stitched>true"
    b"</GSpherical:Stitched><GSpherical:StitchingSoftware>x</GSpherical:StitchingSoftware>"
    b"<GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType>"
)
KEY = box(b"keyd", b"mdtacom.apple.quicktime.video-orientation") + box(b"dtyp", bytes(7) + b"B")
MEBX = box(b"mebx", bytes(7) + b"\1" + box(b"keys", box(b"\0\0\0\1", KEY)))
HANDLER = bytes(4) + b"mhlrmetaappl" + bytes(8) + b"\x13Core Media Metadata"


def adding(type, *children):
    return {type: lambda body: box(type.encode(), body + b"".join(children))}


def description(*entries):
    return lambda _: box(b"stsd", len(entries).to_bytes(8) + b"".join(entries))


def packets(path, index):
    shown = ("-show_data_hash", "md5", "-show_entries", "packet=pts_time,data_hash")
    return ffprobe(path, "-select_streams", str(index), *shown)["packets"]


@pytest.fixture
def sphere():
    """Write in.mp4, a 360° video in 3D with ambisonic sound."""
    soundfile.write(
        "in.wav", np.vstack([beeps(1, RATE, hertz) for hertz in TONES]).T, RATE, "PCM_16"
    )
    make(f"{PICTURE} -i in.wav -c:v mpeg4 -af channelmap=0|1|2|3:4.0 -metadata title=Dome in.mp4")
    picture = adding("mp4v", box(b"st3d", TOP_AND_BOTTOM), box(b"sv3d", PROJECTION))
    change_track("in.mp4", 0, **picture, **adding("trak", box(b"uuid", OLD_PROJECTION)))
    change_track("in.mp4", 1, **adding("mp4a", box(b"SA3D", AMBISONICS)))


@pytest.fixture
def phone():
    """Write in.mov with the tracks of an iPhone's: picture, AAC, spatial audio and metadata."""
    soundfile.write("in.wav", hiss(1, RATE).T, RATE, "PCM_16")
    Path("in.srt").write_text(
        "1\n00:00:00,000 --> 00:00:00,400\nup\n\n2\n00:00:00,400 --> 00:00:01,000\nleft\n"
    )
    make(
        f"{PICTURE} -i in.wav -i in.srt -map 0 -map 1 -map 1 -map 2 -c:v mpeg4 -c:s mov_text in.mov"
    )
    sound = bytes(7) + b"\1" + bytes(8) + struct.pack(">4HI", 1, 16, 0, 0, RATE << 16)
    change_track("in.mov", 2, stsd=description(box(b"apac", sound + box(b"dapa", b"settings"))))
    change_track(
        "in.mov",
        3,
        stsd=description(MEBX),
        hdlr=lambda body: box(b"hdlr", HANDLER if body[4:8] == b"mhlr" else body),
        tkhd=lambda body: box(b"tkhd", body) + box(b"tref", box(b"cdsc", (1).to_bytes(4))),
        nmhd=lambda _: box(b"gmhd", box(b"gmin", bytes(16))),
    )


def top_level(path):
    return [type for type, _ in split(Path(path).read_bytes()) if type in (b"moov", b"mdat")]


@pytest.mark.slow_except(target=["out.mp4"])
@pytest.mark.usefixtures("sphere")
@pytest.mark.parametrize(("target", "metadata"), [("out.mp4", True), ("out.mov", False)])
def test_a_360_degree_video_keeps_its_projection_and_its_ambisonics(target, metadata):
    assert convert("in.mp4", target, metadata=metadata) == []
    picture, sound = tracks(target)
    kept = picture[b"sv3d"], picture[b"st3d"], picture[b"uuid"], sound[b"SA3D"]
    assert kept == (PROJECTION, TOP_AND_BOTTOM, OLD_PROJECTION, AMBISONICS)
    assert top_level(target) == [b"moov", b"mdat"]  # It can be played while it downloads.
    assert packets(target, 0) == packets("in.mp4", 0)
    assert np.abs(np.fft.rfft(read(target)[0], RATE)).argmax(axis=1).tolist() == TONES


@pytest.mark.slow
@pytest.mark.usefixtures("sphere")
def test_an_index_that_cannot_grow_in_its_place_goes_to_the_end(monkeypatch):
    monkeypatch.setattr(mp4_editing, "_shifted_offsets", lambda *_: None)  # As at 4 GB.
    assert convert("in.mp4", "out.mp4") == []
    assert top_level("out.mp4") == [b"mdat", b"moov"]
    assert tracks("out.mp4")[0][b"sv3d"] == PROJECTION
    assert packets("out.mp4", 0) == packets("in.mp4", 0)


@pytest.mark.slow_except(target=["out.wav"])
@pytest.mark.usefixtures("sphere")
@pytest.mark.parametrize(("target", "more"), [("out.wav", "the picture and "), ("out.mkv", "")])
def test_a_container_with_no_place_for_a_layout_names_it(target, more):
    assert convert("in.mp4", target) == [
        f"{target} has no place for {more}the ambisonic layout (SA3D) of in.mp4."
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("sphere")
def test_a_projection_crosses_containers_or_is_named():
    make("-i in.mp4 -c copy in.mkv")
    assert convert("in.mkv", "out.mp4") == []
    assert tracks("out.mp4")[0].keys() >= {b"sv3d", b"st3d"}
    (warning,) = convert("in.mkv", "out.ts")
    assert "the 360-degree projection (sv3d), the stereoscopic layout (st3d)" in warning


def test_a_picture_keeps_boxes_that_ffmpeg_does_not_know():
    make(f"{PICTURE} -f lavfi -i sine=d=1 -c:v mpeg4 in.mov")
    change_track("in.mov", 0, **adding("mp4v", box(b"wxyz", b"a second eye")))
    assert convert("in.mov", "out.mov") == []
    assert tracks("out.mov")[0][b"wxyz"] == b"a second eye"


@pytest.mark.usefixtures("phone")
def test_a_phones_data_track_is_kept_whole_and_its_spatial_audio_is_named():
    # The picture's ID is not the one that it will get.
    change_track("in.mov", 0, tkhd=lambda body: box(b"tkhd", body[:15] + b"\x09" + body[16:]))
    change_track("in.mov", 3, tref=lambda _: box(b"tref", box(b"cdsc", b"\0\0\0\x09\0\0\0\3")))
    _, warning = convert("in.mov", "out.mov")
    assert warning == "out.mov has no place for the apac audio of in.mov."
    _, _, data = tracks("out.mov")
    assert (data[b"stsd"][8:], data[b"gmhd"]) == (MEBX, tracks("in.mov")[3][b"gmhd"])
    assert box(b"hdlr", HANDLER) in data[b"mdia"]
    assert data[b"tref"] == box(b"cdsc", b"\0\0\0\1")
    assert packets("out.mov", 2) == packets("in.mov", 3) != []


@pytest.mark.slow_except(target=["out.mov"])
@pytest.mark.usefixtures("phone")
@pytest.mark.parametrize(("target", "entries"), [("out.mov", 2), ("out.ts", 1)])
def test_a_data_track_that_cannot_be_kept_whole_is_left_out_and_named(target, entries):
    change_track("in.mov", 3, stsd=description(*[MEBX] * entries))
    _, warning = convert("in.mov", target)
    assert warning == f"{target} has no place for the apac audio and the data tracks of in.mov."
    assert [stream["codec_type"] for stream in ffprobe(target)["streams"]] == ["video", "audio"]


@pytest.mark.usefixtures("phone")
def test_a_default_track_that_cannot_be_decoded_is_passed_over():
    for index, flags in ((1, b"\0\0\0\2"), (2, b"\0\0\0\3")):
        change_track("in.mov", index, tkhd=lambda body, flags=flags: box(b"tkhd", flags + body[4:]))
    assert read("in.mov")[1] == ["in.mov has 2 audio tracks; using track 1 alone."]
