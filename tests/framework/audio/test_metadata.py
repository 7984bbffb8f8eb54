"""Metadata reaches every output that has a place for it, and the rest is named."""

import itertools
import pickle
import shutil
import struct
import subprocess
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from mutagen import apev2, id3, mp4
from wavinfo import WavInfoReader

import unbraid
from tests.framework.audio.support import (
    PNG,
    chunk,
    chunks_of,
    convert,
    ffprobe,
    make,
    read,
    with_chunks,
)
from tests.support import RATE, hiss, require
from unbraid._apps.studio.exports import export
from unbraid._apps.studio.session import Session
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.metadata import reading
from unbraid._audio.metadata.model import Loop, Marker

TAGS = {"title": "Café; 鳥 = #1", "artist": "A podcast", "track": "3", "comment": "two\nlines"}
CHAPTERS = [(0, "Intro"), (1.25, "Thème")]
REFERENCE = 5_000_000_000  # More than 32 bits.


def bext(loudness=b"\x01\x02" * 5):
    fields = (b"Scene 4", b"Recorder", b"R1", b"2024-05-06", b"07:08:09", REFERENCE, 2, b"\7" * 64)
    return struct.pack("<256s32s32s10s8sQH64s10s180x", *fields, loudness) + b"A=PCM\r\n"


IXML = b"<BWFXML><SCENE>4</SCENE><TAKE>2</TAKE><LOUDNESS>%s</LOUDNESS></BWFXML>"
CUES = struct.pack("<I" + "II4sIII" * 2, 2, 7, 0, b"data", 0, 0, 800, 9, 0, b"data", 0, 0, 16_000)
NOTES = b"adtl" + b"".join(
    [
        chunk(b"labl", b"\7\0\0\0slate\0"),
        chunk(b"labl", b"\x09\0\0\0take\0"),
        chunk(b"ltxt", struct.pack("<II4s8x", 9, 4000, b"rgn ")),
    ]
)
SAMPLER = struct.pack("<15I", 0, 0, 62_500, 57, 0, 0, 0, 1, 0, 0, 1, 100, 1999, 0, 0)
BEFORE = [(b"bext", bext(b"\xff\x7f" * 5)), (b"iXML", IXML % b""), (b"guan", b"Species: Myotis")]
AFTER = [
    (b"cue ", CUES),
    (b"LIST", NOTES),
    (b"smpl", SAMPLER),
    (b"LIST", b"INFO" + chunk(b"INAM", b"Caf\xe9\0")),
]


@pytest.fixture(autouse=True)
def _source():
    soundfile.write("plain.wav", hiss(2).T, RATE, "PCM_24")


@pytest.fixture
def field():
    """Write field.wav as a recorder does, with figures about its samples that will be stale."""
    shutil.copy("plain.wav", "field.wav")
    loudness = b"<LOUDNESS_VALUE>-23</LOUDNESS_VALUE><MAX_TRUE_PEAK_LEVEL>-1</MAX_TRUE_PEAK_LEVEL>"
    stale = [(b"bext", bext()), (b"iXML", IXML % loudness), BEFORE[2], (b"MD5 ", bytes(16))]
    after = [*AFTER, (b"levl", bytes(120)), (b"JUNK", bytes(9))]
    with_chunks("field.wav", *([chunk(*pair) for pair in side] for side in (stale, after)))


def tagged(extension):
    """Make a file with tags, chapters and, where ffmpeg can add one, a cover."""
    lines = [";FFMETADATA1"]
    lines += [f"{k}=" + "".join("\\" * (c in "=;#\n") + c for c in v) for k, v in TAGS.items()]
    for (start, title), end in zip(CHAPTERS, (1250, 2000), strict=True):
        lines.append(
            f"[CHAPTER]\nTIMEBASE=1/1000\nSTART={start * 1000:.0f}\nEND={end}\ntitle={title}"
        )
    Path("tags").write_text("\n".join(lines), encoding="utf-8")
    Path("cover.png").write_bytes(PNG)
    cover = "-i cover.png -map 0 -map 2 -c:v copy -disposition:v attached_pic"
    options = {
        "mka": "-attach cover.png -metadata:s:t mimetype=image/png",
        "aiff": f"{cover} -write_id3v2 1",
    }
    make(f"-i plain.wav -i tags {options.get(extension, cover)} -map_metadata 1 in.{extension}")
    return f"in.{extension}"


def described(path):
    """Return the tags, the chapters and the number of covers, according to ffprobe."""
    found = ffprobe(path)
    tags = found["format"].get("tags", {}) | found["streams"][0].get("tags", {})
    chapters = [(round(float(c["start_time"]), 2), c["tags"]["title"]) for c in found["chapters"]]
    covers = sum(stream["disposition"]["attached_pic"] for stream in found["streams"])
    return {key.lower(): value for key, value in tags.items()}, chapters, covers


@pytest.mark.usefixtures("field")
def test_a_wavs_chunks_come_back_in_their_places_less_what_is_stale():
    assert convert("field.wav", "out.wav") == []
    plain = chunks_of("plain.wav")
    assert chunks_of("out.wav") == [plain[0], *BEFORE, plain[1], *AFTER]


@pytest.mark.usefixtures("field")
@pytest.mark.parametrize("between", ["w64", "flac", "rf64"])
def test_chunks_survive_a_format_that_can_hold_them(between, monkeypatch):
    with monkeypatch.context() as patch:
        if between == "rf64":
            patch.setattr("unbraid._audio.chunked_encoder.LARGEST_32_BIT_AUDIO", 0)
        name = f"between.{between.replace('rf64', 'wav')}"
        warnings = convert("field.wav", name)
    assert AudioFile(Path(name)).contents.container == between
    assert ["as foreign metadata" in warning for warning in warnings] == [True] * (
        between == "flac"
    )
    assert convert(name, "out.wav") == []
    data = Path("out.wav").read_bytes()
    assert all(chunk(*pair) in data for pair in BEFORE + AFTER)
    assert data[:4] == (b"RF64" if between == "rf64" else b"RIFF")
    for path in (name, "out.wav"):
        assert np.array_equal(read(path)[0], read("plain.wav")[0])


@pytest.mark.usefixtures("field")
def test_the_reference_flac_decoder_restores_the_wav():
    require(shutil.which("flac"), "flac")
    convert("field.wav", "out.wav")
    convert("field.wav", "out.flac")
    command = ["flac", "-sd", "--keep-foreign-metadata", "out.flac", "-o", "restored.wav"]
    subprocess.run(command, check=True, capture_output=True)
    assert [c for c in chunks_of("restored.wav") if c[0] != b"fmt "] == chunks_of("out.wav")[1:]


@pytest.mark.slow_except(between=[None, "mp3"])
@pytest.mark.usefixtures("field")
@pytest.mark.parametrize("between", [None, "mp3", "aiff", "ogg", "caf", "m4a"])
def test_other_readers_agree_on_the_timecode_and_the_markers(between):
    source = "field.wav"
    if between:
        convert("field.wav", source := f"between.{between}")
    convert(source, "out.wav")
    tags, chapters, _ = described("out.wav")
    assert (tags["time_reference"], tags["comment"]) == (str(REFERENCE), "Scene 4")
    assert chapters[-2:] == [(0.05, "slate"), (1, "take")]
    wav = WavInfoReader("out.wav")
    assert (wav.bext.time_reference, wav.bext.description) == (REFERENCE, "Scene 4")
    assert (wav.bext.originator, wav.bext.originator_date) == ("Recorder", "2024-05-06")
    assert wav.bext.coding_history.strip() == "A=PCM"
    assert [offset for _, offset in wav.cues.each_cue()][-2:] == [800, 16_000]
    if not between:
        assert (wav.ixml.scene, wav.ixml.take) == ("4", "2")


@pytest.mark.usefixtures("field")
@pytest.mark.parametrize(
    ("extension", "lost"),
    [
        ("aiff", "the iXML chunk and the guan chunk"),
        ("mp3", "the loops, the iXML chunk and the guan chunk"),
        ("ogg", "the loops, the ends of the regions, the iXML chunk and the guan chunk"),
    ],
)
def test_what_has_no_place_is_named(extension, lost):
    warnings = convert("field.wav", f"out.{extension}")
    assert warnings == [f"out.{extension} has no place for {lost} of field.wav."]


@pytest.mark.usefixtures("field")
def test_loops_and_regions_pass_through_aiff():
    convert("field.wav", "between.aiff")
    chunks = dict(chunks_of("between.aiff"))
    assert chunks[b"INST"][0] == 57
    assert struct.unpack(">3H", chunks[b"INST"][8:14]) == (2, 1, 2)
    convert("between.aiff", "out.wav")
    metadata = AudioFile(Path("out.wav")).metadata
    assert metadata.loops == [Loop(100, 2000, alternates=True, root_note=57)]
    assert metadata.markers == [Marker(0.05, "slate"), Marker(1, "take", 1.25)]


@pytest.mark.parametrize("between", ["wav", "flac"])
@pytest.mark.parametrize(
    ("id", "kept", "stale"),
    [
        (
            b"iXML",
            b"<BWFXML><ASWG><category>RAIN</category>%s<intensity>3</intensity></ASWG></BWFXML>",
            b"<loudness>-23</loudness><loudnessRange>4</loudnessRange><maxPeak>-1.5</maxPeak>"
            b"<rmsPower>-26</rmsPower>",
        ),
        (
            b"iXML",
            b"<BWFXML><NOTE>loudness: fine</NOTE><LOUDNESS>\n%s</LOUDNESS></BWFXML>",
            b"<MAX_MOMENTARY>-9</MAX_MOMENTARY><LOUDNESS_VALUE unit='LUFS'>\n"
            + b" " * 50
            + b"-23</LOUDNESS_VALUE>",
        ),
        (
            b"axml",
            b"<audioProgramme>%s<audioContentIDRef>ACO_1001</audioContentIDRef></audioProgramme>",
            b'<loudnessMetadata loudnessRecType="EBU R128">\n<integratedLoudness>-23'
            b"</integratedLoudness><renderer><a>1</a></renderer></loudnessMetadata>",
        ),
        (
            b"axml",
            b"<e:audioContent>%s<e:dialogue>1</e:dialogue>%s</e:audioContent>",
            b'<e:loudnessMetadata loudnessMethod="BS.1770"/><e:loudnessMetadata><e:maxTruePeak>-1'
            b"</e:maxTruePeak></e:loudnessMetadata>",
        ),
    ],
    ids=["ASWG", "iXML", "ADM", "ADM with a prefix"],
)
def test_loudness_figures_in_xml_are_dropped_and_the_rest_is_kept(id, kept, stale, between):
    with_chunks("plain.wav", [chunk(id, kept.replace(b"%s", stale))])
    convert("plain.wav", f"between.{between}")
    assert convert(f"between.{between}", "out.wav") == []
    assert dict(chunks_of("out.wav"))[id] == kept.replace(b"%s", b"")


def test_an_aiffs_own_chunks_come_back():
    soundfile.write("in.aiff", hiss(1).T, RATE, "PCM_16")
    own = [(b"APPL", b"stocnote!"), (b"ANNO", b"one"), (b"ANNO", b"two")]
    packed = (id + len(data).to_bytes(4) + data + bytes(len(data) % 2) for id, data in own)
    body = Path("in.aiff").read_bytes()[8:] + b"".join(packed)
    Path("in.aiff").write_bytes(b"FORM" + len(body).to_bytes(4) + body)
    assert convert("in.aiff", "out.aiff") == []
    assert chunks_of("out.aiff") == chunks_of("in.aiff")


@pytest.mark.slow_except(source=["mp3", "m4a"], target=["flac", "ogg", "m4a"])
@pytest.mark.parametrize(
    ("source", "target"),
    [
        *zip(*[["flac", "mp3", "m4a", "aiff", "mka"]] * 2, strict=True),
        *itertools.product(["mp3"], ["flac", "wav", "aiff", "ogg", "opus", "m4a", "mka"]),
        *itertools.product(["flac", "m4a"], ["mp3", "wav", "ogg"]),
    ],
)
def test_tags_covers_and_chapters_cross_formats(source, target):
    source = tagged(source)
    _, chapters, _ = described(source)
    assert convert(source, f"out.{target}") == []
    tags, found_chapters, covers = described(f"out.{target}")
    assert {key: tags.get(key) for key in TAGS} == TAGS
    assert (found_chapters, covers) == (chapters, 1)
    assert [picture.data for picture in AudioFile(Path(f"out.{target}")).metadata.pictures] == [PNG]


@pytest.mark.parametrize("version", [3, 4])
def test_an_id3_tag_keeps_its_version_and_every_frame_that_is_not_stale(version):
    make("-i plain.wav -id3v2_version 0 in.mp3")
    kept = [
        id3.TIT2(1, ["鳥"]),
        id3.PRIV("owner", b"\0\1"),
        id3.POPM("a@example.org", 196, 3),
        id3.CHAP("c", 0, 500, sub_frames=[id3.WXXX(0, "", "https://example.org")]),
    ]
    tag = id3.ID3()
    for frame in [*kept, id3.TXXX(0, "replaygain_track_gain", ["-3 dB"]), id3.TLEN(0, ["9"])]:
        tag.add(frame)
    tag.save("in.mp3", v2_version=version)
    assert convert("in.mp3", "out.mp3") == []
    out = id3.ID3("out.mp3")
    assert (out.version[1], dict(out)) == (version, {frame.HashKey: frame for frame in kept})
    (warning,) = convert("in.mp3", "out.flac")
    assert all(name in warning for name in ("PRIV", "POPM", "the chapters' links"))
    assert not any("replaygain" in key for key, _ in mutagen.File("out.flac").tags)


def test_id3v1_and_ape_tags_become_id3v2():
    make("-i plain.wav -id3v2_version 0 in.mp3")
    (ape := apev2.APEv2())["Artist"] = "Someone"
    ape.save("in.mp3")
    with Path("in.mp3").open("ab") as file:
        file.write(b"TAG" + b"Old title".ljust(124, b"\0") + b"\xff")
    assert convert("in.mp3", "out.mp3") == []
    assert described("out.mp3")[0].items() >= {"title": "Old title", "artist": "Someone"}.items()


def test_an_m4a_keeps_atoms_that_ffmpeg_does_not_know():
    file = mp4.MP4(tagged("m4a"))
    own = {"----:org.example:id": [b"7"], "purl": ["https://example.org/feed"], "tmpo": [90]}
    file.update(own | {"----:com.apple.iTunes:iTunNORM": [b"0"]})
    file.save()
    assert convert("in.m4a", "out.m4a") == []
    atoms = mp4.MP4("out.m4a").tags
    assert {
        key: [bytes(v) if isinstance(v, bytes) else v for v in atoms[key]] for key in own
    } == own
    assert not any("iTunNORM" in key for key in list(atoms))


def test_a_flac_keeps_its_comments_as_they_were_and_its_other_blocks():
    make("-i plain.wav in.flac")
    file = mutagen.File("in.flac")
    file.tags[:] = kept = [("Artist", "A"), ("Artist", "B"), ("DESCRIPTION", "x"), ("my key", "")]
    file.tags.append(("REPLAYGAIN_TRACK_PEAK", "0.9"))
    file.metadata_blocks.append(block := mutagen.flac.MetadataBlock(b"wxyzdata"))
    block.code = 2
    file.save()
    assert convert("in.flac", "out.flac") == []
    out = mutagen.File("out.flac")
    assert list(out.tags) == kept
    assert [block.data for block in out.metadata_blocks if block.code == 2] == [b"wxyzdata"]


@pytest.mark.usefixtures("field")
@pytest.mark.parametrize("extension", ["wav", "flac", "aiff"])
def test_bare_files_have_the_same_audio_and_nothing_else(cli, extension):
    for arguments in ("field.wav -o full", "field.wav --no-metadata -o bare", "plain.wav -o none"):
        assert cli(f"denoise {arguments}.{extension}").code == 0
    full, bare, plain = (Path(f"{name}.{extension}") for name in ("full", "bare", "none"))
    assert bare.read_bytes() == plain.read_bytes() != full.read_bytes()
    assert np.array_equal(soundfile.read(full)[0], soundfile.read(bare)[0])


@pytest.mark.usefixtures("field")
def test_every_way_of_writing_carries_it(cli):
    for command in (
        "denoise field.wav -o a.wav --keep-noise b.wav --loudness -30",
        "separate field.wav -p hpss -o . --format same",
        "stream field.wav -o c.wav",
    ):
        assert cli(command).code == 0
    stems = unbraid.separate("field.wav", preset="hpss")
    session = Session()
    session.open_file(Path("field.wav"), "field.wav", [])
    Path("field.wav").unlink()
    work = session.current()
    assert work.update(
        work.project.model_copy(update={"preset": "hpss"}), work.status()["revision"]
    )
    with pytest.warns(unbraid.UnbraidWarning, match="No stem is muted"):
        mix = export(work, "mix", Path())
    session.open("")
    saved = pickle.loads(pickle.dumps(stems)).save("saved")["harmonic"]
    for path in ("a.wav", "b.wav", "c.wav", "field/percussive.wav", saved, mix):
        assert chunks_of(path)[1:4] == BEFORE


def test_a_damaged_tag_is_named_and_the_audio_is_kept():
    with_chunks("plain.wav", after=[chunk(b"id3 ", b"ID3\x09\0\0\0\0\0\0"), chunk(b"C2PA", b"x")])
    (warning,) = convert("plain.wav", "out.wav")
    assert "the ID3 tag (damaged or too large)" in warning
    assert "content credentials" in warning
    assert [id for id, _ in chunks_of("out.wav")] == [b"fmt ", b"data"]


def test_no_more_than_the_limit_is_read(monkeypatch):
    monkeypatch.setattr(reading, "MAX_BYTES", 1000)
    with_chunks("plain.wav", [chunk(id, bytes(600)) for id in (b"aaaa", b"bbbb")])
    assert convert("plain.wav", "out.wav") == [
        "out.wav lacks the bbbb chunk (too large) of plain.wav."
    ]


def test_odd_names_and_stray_zeros_hide_no_chunk():
    own = [(b"\xa9nam", b"ab"), (b"iXML", b"<a/>"), (b"wxyz", b"cd"), (b"cue ", CUES)]
    first, second, third, fourth = (chunk(*pair) for pair in own)
    with_chunks("plain.wav", [first, second], [third, bytes(2), fourth])
    assert convert("plain.wav", "out.wav") == []
    assert [pair for pair in chunks_of("out.wav") if pair[0] not in (b"fmt ", b"data")] == own


def test_every_value_of_a_tag_crosses_formats():
    make("-i plain.wav in.m4a")
    file = mp4.MP4("in.m4a")
    file.update({"©ART": ["A", "B"], "tmpo": [90], "©day": ["2020-01-02T03:04:05Z"]})
    file.save()
    assert convert("in.m4a", "a.mp3") == []
    tag = id3.ID3("a.mp3")
    assert [[*map(str, tag[id].text)] for id in ("TPE1", "TBPM", "TDRC")] == [
        ["A", "B"],
        ["90"],
        ["2020-01-02 03:04:05"],
    ]
    for language, text in (("deu", "Hallo"), ("eng", "Hello")):
        tag.add(id3.COMM(3, language, "", [text]))
    tag.save()
    with Path("a.mp3").open("ab") as mp3:
        mp3.write(b"TAG" + b"Only in v1".ljust(124, b"\0") + b"\xff")
    assert convert("a.mp3", "b.flac") == []
    comments = mutagen.File("b.flac")
    assert (sorted(comments["comment"]), comments["title"]) == (["Hallo", "Hello"], ["Only in v1"])


def test_an_aus_annotation_is_read():
    make("-i plain.wav -metadata title=Old in.au")
    assert convert("in.au", "out.au") == []
    assert described("out.au")[0]["title"] == "Old"
