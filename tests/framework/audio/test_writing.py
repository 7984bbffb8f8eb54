import errno
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss
from unbraid._audio import pipes
from unbraid._audio.encoder import choose_encoding
from unbraid._audio.encoding import Request
from unbraid._audio.pcm import Format
from unbraid._base.files import Transaction


def through_gain(audio, subtype, gain_db=0, rate=RATE):
    soundfile.write("in.wav", audio.T, rate, subtype)
    Path("gain.toml").write_text(f"[mixes.out]\ngains_db.input = {gain_db}")
    return unbraid.separate("in.wav", preset="gain.toml")


@pytest.mark.parametrize(
    ("subtype", "format"),
    [(s, "wav") for s in ("PCM_U8", "PCM_16", "PCM_24", "FLOAT")]
    + [("PCM_16", "flac"), ("PCM_24", "aiff"), ("PCM_24", "caf"), ("PCM_16", "w64")],
)
def test_lossless_output_keeps_the_depth_and_the_samples(subtype, format):
    path = through_gain(hiss(), subtype).save("out", format=format)["out"]
    assert soundfile.info(path).subtype == subtype
    assert np.array_equal(soundfile.read(path)[0], soundfile.read("in.wav")[0])


@pytest.mark.parametrize(("format", "seconds"), [("ogg", 180), ("opus", 1), ("mp3", 1)])
def test_lossy_output_keeps_the_length(format, seconds):
    path = through_gain(beeps(seconds), "PCM_16").save("out", format=format)["out"]
    assert soundfile.info(path).frames == seconds * RATE


def test_overs_are_never_clipped_or_rescaled_silently():
    stems = through_gain(beeps(), "PCM_16", 20)
    with pytest.warns(unbraid.UnbraidWarning, match="written as float"):
        wav = stems.save("out")["out"]
    with pytest.warns(unbraid.UnbraidWarning, match="turned down by 9.5"):
        flac = stems.save("out", format="flac")["out"]
    assert np.array_equal(soundfile.read(wav)[0], stems["out"][0])
    np.testing.assert_allclose(3 * soundfile.read(flac)[0], stems["out"][0], atol=1e-3)


def test_stems_are_turned_down_together_by_as_much_as_the_loudest_needs():
    Path("two.toml").write_text("[mixes.a]\ngains_db.input = 30\n[mixes.b]\ngains_db.input = 20")
    stems = unbraid.separate(beeps(), sample_rate=RATE, preset="two.toml")
    with pytest.warns(unbraid.UnbraidWarning, match="turned down by 19.5"):
        paths = stems.save("out", format="flac")
    for name, path in paths.items():
        expected = stems[name][0] / np.abs(stems["a"]).max()
        np.testing.assert_allclose(soundfile.read(path)[0], expected, atol=1e-4)


def test_a_format_that_cannot_hold_the_audio_is_refused():
    with pytest.raises(unbraid.UnbraidError, match="44100 Hz; write WAV"):
        through_gain(hiss(), "PCM_16", rate=44_100).save("out", format="opus")
    assert not Path("out").exists()


def test_a_wav_over_four_gigabytes_becomes_rf64():
    hour = Request(Format(48_000, 8), 3600 * 48_000)
    assert choose_encoding(Path("a.wav"), hour).container == "rf64"


def test_an_interrupted_transaction_leaves_things_as_they_were():
    def interrupted():
        with Transaction(overwrite=True) as transaction:
            for name in ("old", "new/file"):
                with transaction.draft(Path(name)) as draft:
                    draft.write_text("new")
            raise KeyboardInterrupt

    Path("old").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"old": "old"}


def test_a_file_that_appears_during_a_transaction_is_not_overwritten():
    def overtaken():
        with Transaction(overwrite=False) as transaction:
            for name in ("first", "second"):
                transaction.write_text(Path(name), "ours")
            Path("second").write_text("theirs")

    with pytest.raises(unbraid.UnbraidError, match="second already exists"):
        overtaken()
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"second": "theirs"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("limit", [50_000, 150_000])  # While separating; while writing the report.
@pytest.mark.usefixtures("scene")
def test_a_full_disk_leaves_no_file_and_reports_none(limit):
    program = (
        f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({limit}, {limit}));"
        "import unbraid.__main__"
    )
    command = [
        sys.executable,
        "-B",
        "-c",
        program,
        "denoise",
        "mix.wav",
        "-o",
        "out/a.wav",
        "--report",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (1, "")
    assert "Error: Cannot write out/a." in result.stderr
    assert not Path("out").exists()


@pytest.mark.parametrize("platform", ["win32", "linux"])
def test_einval_means_a_closed_pipe_on_windows_alone(platform, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(pipes, "sys", SimpleNamespace(platform=platform))
    monkeypatch.setattr(pipes, "os", SimpleNamespace(write=refuse))
    blocks = iter([hiss(), hiss()])
    with nullcontext() if platform == "win32" else pytest.raises(unbraid.UnbraidError):
        pipes.write_pipe(1, "the output", blocks, Format(RATE, 1), wav=False)
    assert len(list(blocks)) == 1
