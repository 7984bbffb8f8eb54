"""Gaps in a track's timestamps are filled, and nothing else that they do harms the sound."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from tests.framework.audio.support import make, read
from tests.support import hiss
from unbraid._audio.ffmpeg.timeline import Frame, edited, find_edits

RATE = 48_000
PICTURE = "-f lavfi -i color=s=16x16:d=2"


def frames(offsets):
    return [Frame(0.02 * index + offset, 0.02) for index, offset in enumerate(offsets)]


@pytest.mark.parametrize(
    ("offsets", "expected"),
    [
        ([0.5] * 99, [(0, 0.5)]),
        ([0] * 50 + [0.008] * 50, [(1, 0.008)]),
        ([0] * 50 + [0.1] * 5 + [0.3] * 50, [(1, 0.1), (1.1, 0.2)]),
        ([0, 0.018, -0.015, 0.07, 0] * 30, []),
        ([0.00011 * index for index in range(500)], [(7.28, 0.04)]),
        ([-0.00011 * index for index in range(500)], [(7.28, -0.04)]),
    ],
)
def test_starts_gaps_jitter_and_drift(offsets, expected):
    edits, steps_back = find_edits(frames(offsets))
    np.testing.assert_allclose(np.reshape(edits, (-1, 2)), np.reshape(expected, (-1, 2)), atol=1e-3)
    assert not steps_back


@given(st.dictionaries(st.integers(0, 29), st.integers(-6, 6)), st.integers(1, 31))
def test_edits_do_not_depend_on_the_blocks(changes, size):
    expected, resume = [], 0
    for sample in range(30):
        count = changes.get(sample, 0)
        expected += [0] * count
        resume = max(resume, sample) - min(count, 0)
        expected += [sample + 1] * (sample >= resume)
    blocks = np.split(np.arange(1, 31, dtype=np.float32)[None], range(size, 30, size), axis=1)
    assert np.hstack([*edited(blocks, sorted(changes.items()), 1, 1)])[0].tolist() == expected


@pytest.mark.parametrize("picture", ["", PICTURE])
def test_jitter_and_joined_files_lose_no_sample(picture):
    soundfile.write("in.wav", hiss(2, RATE).T, RATE, "PCM_16")
    make(f"{picture} -i in.wav -c:a pcm_s16le a.mkv")
    late = "setts=ts=TS+if(eq(mod(N\\,10)\\,5)\\,18\\,0)"
    make(f"-i a.mkv -c copy -bsf:a {late} jitter.mkv")
    Path("joined.mkv").write_bytes(2 * Path("a.mkv").read_bytes())
    whole = read("in.wav")[0]
    assert np.array_equal(read("jitter.mkv")[0], whole)
    samples, warnings = read("joined.mkv")
    assert np.array_equal(samples, np.tile(whole, 2))
    assert any("timestamps that start again" in warning for warning in warnings) == bool(picture)


def test_a_broadcast_that_changes_from_stereo_to_surround():
    soundfile.write("in.wav", hiss(0.96, RATE).T, RATE, "PCM_16")
    parts = [make(f"-i in.wav -af pan={pan} -f ac3 -") for pan in ("stereo|c0=c0", "5.1|c4=c0")]
    Path("both.ac3").write_bytes(b"".join(parts))
    make(f"{PICTURE} -i both.ac3 -c:a copy tv.ts")
    samples, warnings = read("tv.ts")
    assert samples.shape == (6, pytest.approx(1.92 * RATE, abs=3100))
    assert [part.std(axis=1).argmax() for part in np.array_split(samples, 2, axis=1)] == [0, 4]
    assert warnings == ["tv.ts changes its rate or its channels; all is read at the highest."]
