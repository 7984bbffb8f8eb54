"""A piped WAV is read as a file is, and a live one is not held up."""

import io

import numpy as np
import pytest

from tests.framework.audio.support import chunk
from tests.support import RATE, hiss
from unbraid import UnbraidError
from unbraid._audio.pcm import Format, encode_pcm, wav_header
from unbraid._audio.wav_pipe import read_wav_pipe
from unbraid._base.errors import collecting_warnings

FORMAT = Format(RATE, 2, "PCM_24")
SAMPLES = encode_pcm(hiss(1, channels=2), FORMAT)
WHOLE = wav_header(FORMAT, len(SAMPLES)) + SAMPLES
INFO = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"A title, of some length\0" * 9))
MORE = "It holds more audio than its header says; using all of it."


def piped(data, block=256):
    """Return the samples that are read from these bytes, encoded again, and the warnings."""
    with collecting_warnings() as warnings:
        format, blocks = read_wav_pipe(io.BytesIO(data), "It", block)
        return encode_pcm(np.hstack(list(blocks)), format), warnings


@pytest.mark.parametrize("stated", [0, 6, 6000, 6001, 6004, len(SAMPLES) - 600])
@pytest.mark.parametrize("trailer", [b"", INFO], ids=["bare", "chunk"])
def test_a_header_that_counts_too_little(stated, trailer):
    assert piped(wav_header(FORMAT, stated) + SAMPLES + trailer) == (SAMPLES, [MORE])


@pytest.mark.parametrize("zeros", [600, 65_520, 300_000])
def test_uncounted_audio_may_start_with_silence(zeros):
    samples = SAMPLES + bytes(zeros) + SAMPLES
    assert piped(wav_header(FORMAT, len(SAMPLES)) + samples) == (samples, [MORE])


@pytest.mark.parametrize("stated", [None, 0, 6000])
@pytest.mark.parametrize("block", [1, 7, 4000])
def test_the_header_of_the_next_wav_is_not_heard(stated, block):
    first = wav_header(FORMAT, stated) + SAMPLES[:12_000]
    warnings = [] if stated is None else [MORE]
    assert piped(2 * first, block) == (2 * SAMPLES[:12_000], warnings)


@pytest.mark.parametrize(
    ("trailer", "is_told"),
    [
        pytest.param(bytes(5000), False, id="zeros"),
        pytest.param(b"\1\2\3", False, id="junk"),
        pytest.param(chunk(b"wxyz", b"\xff" * 999), False, id="unknown chunk"),
        pytest.param(INFO + chunk(b"wxyz", WHOLE), False, id="WAV in a chunk"),
        pytest.param(b"ID3\3\0\0\0\0\1\0" + b"\xe9" * 128, False, id="ID3v2"),
        pytest.param(b"<?xml some program's notes?>" * 10, True, id="text"),
        pytest.param(wav_header(FORMAT, 0), False, id="empty WAV"),
    ],
)
@pytest.mark.parametrize("count", [1, 2])
def test_what_follows_a_wav_and_is_no_audio_is_not_heard(trailer, is_told, count):
    told = ["It has bytes that cannot be read as audio; they are left out."]
    assert piped((WHOLE + trailer) * count) == (SAMPLES * count, told * is_told)


def test_long_chunks_that_the_header_allows_for_and_a_last_tag_are_not_heard():
    chunks = 2 * chunk(b"wxyz", SAMPLES)
    assert piped(chunk(b"RIFF", WHOLE[8:] + chunks)) == (SAMPLES, [])
    assert piped(WHOLE + b"TAG" + b"\xe9" * 125) == (SAMPLES, [])


def test_samples_that_look_like_a_chunk_are_heard():
    samples = SAMPLES + b"wxyz" + (5000).to_bytes(4, "little") + SAMPLES[8:]
    assert piped(chunk(b"RIFF", WHOLE[8:44] + samples)) == (samples, [MORE])


def test_a_later_wav_that_cannot_be_read_is_an_error():
    with pytest.raises(UnbraidError, match="to a WAV that is not PCM"):
        piped(WHOLE + WHOLE[:20] + b"\7\0" + WHOLE[22:])


@pytest.mark.parametrize(
    "start",
    [wav_header(FORMAT, None), wav_header(FORMAT, 0), wav_header(FORMAT, 0) + INFO + WHOLE[:44]],
    ids=["unknown", "zero", "second"],
)
def test_a_block_needs_no_byte_that_follows_it(start):
    pipe = io.BytesIO(start + bytes(len(SAMPLES)))
    with collecting_warnings():
        _, blocks = read_wav_pipe(pipe, "It", 100)
        for count in range(1, 4):
            assert (next(blocks).shape[1], pipe.tell()) == (100, len(start) + 600 * count)
