"""Properties of the parsers of containers and metadata, on any content and on any damage."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.framework.audio.support import PNG
from tests.support import RATE, hiss
from unbraid import UnbraidError
from unbraid._audio.audio_file import AudioFile
from unbraid._audio.containers.chunks import Chunk
from unbraid._audio.containers.parts import PartFile
from unbraid._audio.containers.scanning import Bytes
from unbraid._audio.containers.survey import survey
from unbraid._audio.encoder import choose_encoding
from unbraid._audio.encoding import Request
from unbraid._audio.metadata.chunks import read_chunks
from unbraid._audio.metadata.model import Loop, Marker, Metadata, Picture
from unbraid._audio.pcm import BITS, Format, encode_pcm
from unbraid._audio.recording import from_file
from unbraid._base.errors import collecting_warnings

EXTENSIONS = ["wav", "w64", "aiff", "caf", "flac", "ogg", "opus", "mp3"]
AUDIO = hiss(0.5)

texts = st.text(st.characters(exclude_categories=("Cs", "Cc")), min_size=1, max_size=12)
names = st.sampled_from(["title", "artist", "date", "genre", "track", "comment", "lyrics", "mine"])


def written(path, metadata, audio=AUDIO, encoding="PCM_16"):
    path.touch()
    request = Request(Format(RATE, len(audio), encoding), audio.shape[1])
    choose_encoding(path, request).write(path, [audio], metadata)
    return path


@contextlib.contextmanager
def scratch(name):
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, name)


@pytest.mark.parametrize("extension", EXTENSIONS)
@given(tags=st.dictionaries(names, texts), markers=st.dictionaries(st.integers(0, 499), texts))
def test_any_tags_and_markers_are_read_as_they_were_written(extension, tags, markers):
    metadata = Metadata()
    for name, text in tags.items():
        metadata.add_tag(name, text)
    metadata.add_markers(Marker(at / 1000, title) for at, title in markers.items())
    with scratch(f"a.{extension}") as path:
        found = AudioFile(written(path, metadata)).metadata
    assert {key: tag.text for key, tag in found.tags.items()} == tags
    assert {round(marker.start * 1000): marker.title for marker in found.markers} == markers


@pytest.mark.parametrize("extension", ["wav", "w64", "aiff", "caf"])
@given(
    encoding=st.sampled_from(list(BITS)),
    shape=st.tuples(st.integers(1, 3), st.integers(1, 40)),
    sides=st.tuples(*[st.lists(st.binary(max_size=9), max_size=2)] * 2),
)
def test_any_chunks_leave_any_samples_as_libsndfile_reads_them(extension, encoding, shape, sides):
    audio = np.random.default_rng(0).integers(-128, 128, shape).astype(np.float32) / 128
    before, after = ([Chunk(b"wxyz", data) for data in side] for side in sides)
    family = {"wav": "riff", "w64": "riff"}.get(extension, extension)
    read_chunks(metadata := Metadata(), family, before, after, RATE)
    with scratch(f"a.{extension}") as path:
        recording = from_file(written(path, metadata, audio, encoding))
        assert np.array_equal(np.hstack(list(recording.blocks())), audio)
        assert np.array_equal(soundfile.read(path, always_2d=True)[0].T[:, : shape[1]], audio)
        found = recording.file.metadata
    assert recording.format.encoding == encoding
    assert found.chunks_before_audio + found.chunks_after_audio == before + after


@pytest.mark.slow
@given(
    family=st.sampled_from(["riff", "aiff", "caf"]),
    chunks=st.lists(
        st.builds(
            lambda id, start, rest: Chunk(id, start + rest),
            st.sampled_from(
                b"LIST,cue ,smpl,bext,iXML,MARK,INST,ANNO,info,mark,strg,id3 ".split(b",")
            ),
            st.sampled_from(
                [b"", b"INFOINAM", b"adtlltxt\x08\0\0\0", b"\xff" * 602, b"ID3\4\0\0\0\0\0"]
            ),
            st.binary(max_size=80),
        ),
        max_size=4,
    ),
    extension=st.sampled_from(EXTENSIONS),
)
@settings(max_examples=150)
def test_chunks_of_any_content_can_be_read_and_written_anywhere(family, chunks, extension):
    read_chunks(metadata := Metadata(), family, chunks, [], RATE)
    with scratch(f"a.{extension}") as path:
        assert from_file(written(path, metadata)).length == AUDIO.shape[1]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_damaged_file_is_read_or_refused_and_no_size_in_it_is_trusted(extension, monkeypatch):
    metadata = Metadata(
        pictures=[Picture.of(PNG)], loops=[Loop(1, 9, alternates=False, root_note=60)]
    )
    metadata.add_tag("title", "é")
    metadata.add_tag("time_reference", "1")
    metadata.add_markers([Marker(0.1, "x", 0.2)])
    whole = written(Path(f"whole.{extension}"), metadata).read_bytes()
    monkeypatch.setenv("PATH", "")  # ffmpeg's own parsers are not under test.
    places = st.integers(0, 120) | st.integers(0, 1200) | st.integers(-400, -1)
    patches = st.sampled_from([b"\xff" * 4, b"\x7f" * 8, bytes(4)]) | st.binary(max_size=4)

    @given(
        edits=st.lists(st.tuples(places, patches), min_size=1, max_size=3), cut=st.none() | places
    )
    @settings(max_examples=100)
    def check(edits, cut):
        data = bytearray(whole)
        for at, patch in edits:
            data[at : at + len(patch) or None] = patch
        Path("hurt").write_bytes(data := bytes(data[:cut]))
        if contents := survey(Bytes(io.BytesIO(data))):
            spans = [p for part in contents.parts for p in part.pieces if isinstance(p, range)]
            assert sum(map(len, spans)) <= len(data)
        with contextlib.suppress(UnbraidError), collecting_warnings():
            found = from_file(Path("hurt")).file.metadata
            assert sum(len(picture.data) for picture in found.pictures) <= len(data)

    check()


@pytest.mark.parametrize(
    "unit",
    [
        b"\xff",
        b"\xff\xfb\x10\x00",
        b"ID3\3\0\0\0\0\0\0",
        b"OggS\0",
        b"fLaC\0\0\0\x22",
        b"LIST\0\0\0\0",
        b"RIFF\0\0\0\0WAVEdata\0\0\0\0\1",
        b"TAG\0",
    ],
)
@pytest.mark.parametrize("extension", ["wav", "flac", "ogg", "mp3"])
def test_the_bytes_read_grow_no_faster_than_the_file(extension, unit):
    class Counting(io.BytesIO):
        count = 0

        def read(self, size=-1):
            self.count += len(data := super().read(size)) + 1
            return data

    start = written(Path(f"a.{extension}"), Metadata()).read_bytes()
    counts = []
    for size in (10_000, 40_000):
        survey(Bytes(file := Counting(start + b"\1\xfe" + unit * (size // len(unit)) + b"\1" * 99)))
        counts.append(file.count)
    assert counts[1] < 6 * counts[0]


@given(
    st.lists(st.binary(max_size=5) | st.builds(range, st.integers(0, 9), st.integers(0, 9))),
    st.integers(0, 20),
)
def test_pieces_read_as_one_file(pieces, offset):
    data = bytes(range(10))
    whole = b"".join(p if isinstance(p, bytes) else data[p.start : p.stop] for p in pieces)
    file = PartFile(io.BytesIO(data), pieces)
    assert file.seek(0, io.SEEK_END) == len(whole)
    file.seek(offset)
    assert file.read(7) == whole[offset:][:7]


@given(st.lists(st.floats(-2, 2, width=32), min_size=1))
def test_the_quick_way_to_16_bits_rounds_as_the_general_one(values):
    block = np.array([values], np.float32)
    expected = [min(max(round(value * 2**15), -(2**15)), 2**15 - 1) for value in values]
    assert np.frombuffer(encode_pcm(block, Format(RATE, 1, "PCM_16")), "<i2").tolist() == expected
