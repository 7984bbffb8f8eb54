"""A batch of tracks that join with no gap."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss, write_clip

HUM = np.float32(0.05 * np.sin(2 * np.pi * 50 * np.arange(4 * RATE) / RATE))
WHOLE = beeps(4) + HUM + hiss(4) / 10
TRACKS = dict(zip(["1.wav", "2.flac", "10.wav"], np.hsplit(WHOLE, [20_880, 45_001]), strict=True))


@pytest.fixture(autouse=True)
def _album():
    for name, audio in TRACKS.items():
        write_clip(f"in/{name}", audio, title=name)


def joined(folder, names=TRACKS):
    return np.concatenate(
        [soundfile.read(f"{folder}/{name}", dtype="float32")[0] for name in names]
    )


def batch(inputs="in", **options):
    usual = {"preset": "denoise", "output": "out", "stem": "speech", "format": "same", "jobs": 1}
    return unbraid.batch(inputs, **usual | {"gapless": True} | options)


def planned(inputs="in", **options):
    return [(path.name, why) for path, why in batch(inputs, dry_run=True, **options).planned]


def test_the_tracks_are_what_the_uncut_recording_gives(cli):
    write_clip("in/15 extras/other.wav", hiss(1, 8000), 8000)  # It is listed among the tracks.
    result = cli("batch in -p denoise -o out --stem speech --format same --gapless --report -j 1")
    assert result.out.startswith("4 done")
    uncut = unbraid.denoise(joined("in"), sample_rate=RATE)["speech"][0]
    np.testing.assert_allclose(joined("out"), uncut, atol=2**-15)
    for name, audio in TRACKS.items():
        with soundfile.SoundFile(f"out/{name}") as file:
            assert (file.title, file.frames) == (name, audio.shape[1])
    assert "track 3 of 3" in Path("out/10.wav.report.html").read_text()


def test_an_album_is_redone_whole_when_a_track_or_a_result_changes():
    assert (batch().done, batch().unchanged) == (3, 3)
    assert len(planned(gapless=False)) == 3
    Path("out/2.flac").unlink()
    assert planned() == [
        ("1.wav", "its album is redone"),
        ("2.flac", "a stem is missing or altered"),
        ("10.wav", "its album is redone"),
    ]
    assert batch().done == 3
    write_clip("in/10.wav", beeps(1))
    assert len(planned()) == 3
    Path("in/10.wav").unlink()
    assert len(planned()) == 2


def test_a_manifest_sets_the_order_and_other_options_start_another_album():
    rows = "file,set:split.iterations\nin/10.wav,\nin/1.wav,\nin/2.flac,3\n"
    Path("list.csv").write_text(rows)
    assert batch("list.csv").done == 3
    uncut = unbraid.denoise(joined("in", ["10.wav", "1.wav"]), sample_rate=RATE)["speech"][0]
    np.testing.assert_allclose(joined("out/in", ["10.wav", "1.wav"]), uncut, atol=2**-15)


def test_tracks_that_cannot_be_joined_fail_together():
    write_clip("in/3.wav", hiss(1, 8000), 8000)
    errors = [error for _, error in batch().failed]
    assert len(errors) == 4
    assert all("3.wav has 1 channel(s) at 8000 Hz, so they cannot be joined" in e for e in errors)
    with pytest.raises(unbraid.UnbraidError, match="take no labels"):
        batch(labels="labels.txt")
