"""Files as real tools make them, through every way in and every family of presets."""

import contextlib
import io
import shutil
import subprocess
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy
import soundfile

import unbraid
from tests.support import RATE, beeps, ffmpeg, hiss, require, write_clip
from unbraid._apps.studio.exports import export
from unbraid._apps.studio.session import Session
from unbraid._apps.studio.spectrogram import tile
from unbraid._audio.recording import from_file

FFMPEG = {
    "u8.wav": "-c:a pcm_u8 -ar 8000",
    "24 bit 5.1.WAV": "-c:a pcm_s24le -ac 6 -ar 48000",
    "double.wav": "-c:a pcm_f64le -ar 192000",
    "mu-law.wav": "-c:a pcm_mulaw -ar 8000",
    "rf64.wav": "-rf64 always -ac 8",
    "é=名:字.aiff": "-c:a pcm_s24be",
    "-alac.caf": "-c:a alac -ar 44100",
    "really-flac.mp3": "-f flac",
    "opposite.ogg": "-af pan=stereo|c0=c0|c1=-1*c0",
    "one-side.opus": "-af pan=stereo|c0=c0",
    "vbr.mp3": "-q:a 5 -ar 22050",
    "aac.m4a": "-ar 44100",
    "video.mkv": "-f lavfi -i color=s=16x16:d=0.5 -c:v mpeg4 -c:a flac",
    "silence.wav": "-af volume=0",
    "offset.wav": "-af dcshift=0.4",
    "faint.wav": "-af volume=1e-7:precision=float -c:a pcm_f32le",
    "one-sample.wav": "-af atrim=end_sample=1",
}
SOX = {"big-endian.wav": "-B", "adpcm.wav": "-e ima-adpcm", "32 bit.wav": "-b 32", "x.au": ""}
UNUSUAL_SIGNALS = {"u8.wav", "24 bit 5.1.WAV", "double.wav", "rf64.wav", "opposite.ogg", "vbr.mp3"}
UNUSUAL_SIGNALS |= {"one-side.opus", "aac.m4a", "silence.wav", "offset.wav", "faint.wav"}
UNUSUAL_SIGNALS |= {"one-sample.wav"}
"""The files whose rate, channels or samples are unusual, and not only their format."""
BAD = ["empty.wav", "no-samples.wav", "nan.wav", "text.wav"]
SCIPY = sorted((Path(scipy.__file__).parent / "io/tests/data").glob("*.wav"))

NOISE = {"noise": (hiss(0.5, seed=1), RATE)}
BOTH = NOISE | {"tone": (beeps(1), RATE)}
FAMILIES = {
    "denoise": {},
    "plca": {"examples": BOTH},
    "denoise-live": {"examples": NOISE},
    "paint": {"labels": [unbraid.Box(source="low", high=600)]},
    "voice": {},
    "keywords": {"examples": BOTH},
    "codebook": {"examples": BOTH},
    "nmf-convolutive": {"examples": BOTH},
    "hpss": {},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    require(shutil.which("sox"), "SoX")
    source, folder = tmp_path_factory.mktemp("source") / "a.wav", tmp_path_factory.mktemp("inputs")
    write_clip(source, (beeps(1) + hiss(1))[:, RATE // 4 : -RATE // 4])
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda n: ffmpeg("-i", source, *FFMPEG[n].split(), folder / n), FFMPEG))
    for name, options in SOX.items():
        subprocess.run(["sox", source, *options.split(), folder / name], check=True)
    (folder / "piped.wav").write_bytes(ffmpeg("-i", source, "-f", "wav", "-"))
    (folder / "cut-short.wav").write_bytes(source.read_bytes()[:9001])
    for path in SCIPY:
        shutil.copyfile(path, folder / path.name)
    (folder / "empty.wav").touch()
    (folder / "text.wav").write_text("not audio")
    soundfile.write(folder / "no-samples.wav", np.zeros(0), RATE)
    soundfile.write(folder / "nan.wav", [0, np.nan], RATE, "FLOAT")
    return folder


@pytest.fixture(autouse=True)
def _warnings_are_expected():
    warnings.simplefilter("ignore", unbraid.UnbraidWarning)


@pytest.fixture(scope="module")
def readable(folder):
    found = {}
    for path in sorted(folder.iterdir()):
        with contextlib.suppress(unbraid.UnbraidError), warnings.catch_warnings(action="ignore"):
            recording = from_file(path)
            found[path] = np.hstack(list(recording.blocks())), recording.format.sample_rate
    return found


def assert_whole(stems, audio, rate):
    """Files that hold stems have the input's rate and shape, and add up to it."""
    read = [soundfile.read(file, always_2d=True) for file in stems]
    assert {(stem.T.shape, own_rate) for stem, own_rate in read} == {(audio.shape, rate)}
    np.testing.assert_allclose(sum(stem.T for stem, _ in read), audio, atol=2**-7)


@pytest.mark.slow
def test_each_file_is_read_as_ffmpeg_reads_it_or_is_refused_by_name(folder, readable):
    assert {*FFMPEG, *SOX, "piped.wav", "cut-short.wav"} <= {path.name for path in readable}
    big, little = (readable[folder / name][0] for name in ("big-endian.wav", "piped.wav"))
    np.testing.assert_array_equal(big, little)
    for path in set(folder.iterdir()) - readable.keys():
        assert path.name in BAD or path.name.startswith("test-")
        with pytest.raises(unbraid.UnbraidError, match=path.name):
            from_file(path)
    for path, (audio, _) in readable.items():
        is_big_endian = path.read_bytes().startswith(b"RIFX")  # ffmpeg 5 misreads those.
        if path.suffix in (".wav", ".aiff", ".caf") and not is_big_endian and path.stem != "adpcm":
            with contextlib.suppress(subprocess.CalledProcessError):
                theirs = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4")
                np.testing.assert_allclose(
                    audio.T.ravel(), theirs[: audio.size], 0, 1e-6, err_msg=path.name
                )


@pytest.mark.slow_except(preset=["denoise", "denoise-live", "plca", "paint"])
@pytest.mark.parametrize("preset", FAMILIES)
def test_python(readable, preset):
    options = dict(FAMILIES[preset])
    if examples := options.pop("examples", None):
        options["models"] = {
            n: unbraid.learn(e, preset=preset, source=n) for n, e in examples.items()
        }
    for path, (audio, rate) in readable.items():
        if preset == "denoise":  # Reading a file is the same for every preset.
            stems = unbraid.separate(path, preset=preset, **options)
        elif path.name in UNUSUAL_SIGNALS:
            stems = unbraid.separate(audio, sample_rate=rate, preset=preset, **options)
        else:
            continue
        assert stems.sample_rate == rate
        np.testing.assert_allclose(sum(stems.values()), audio, 0, 1e-5, err_msg=path.name)


@pytest.mark.slow
def test_the_command_line_and_a_stream(folder, readable, cli):
    for number, path in enumerate(sorted(folder.iterdir())):
        shutil.copy(path, ".")
        separated = cli(f"separate -p hpss -o out{number} --", path.name)
        streamed = cli(f"stream -p hpss --gain harmonic=0 -o out{number}.wav --", path.name)
        if path in readable:
            assert_whole(Path(f"out{number}").glob("*/*.wav"), *readable[path])
            assert_whole([f"out{number}.wav"], *readable[path])
        else:
            assert (separated.code, streamed.code, list(Path().glob(f"out{number}*"))) == (1, 1, [])
            assert path.name in separated.err
            assert path.name in streamed.err


@pytest.mark.slow
def test_a_batch(folder, readable):
    result = unbraid.batch(folder, preset="hpss", output="out")
    assert {path for path, _ in result.failed} == set(folder.iterdir()) - readable.keys()
    for path, expected in readable.items():
        assert_whole(Path("out", path.stem).iterdir(), *expected)


@pytest.mark.slow
def test_the_studio(folder, readable):
    session = Session()
    for path in sorted(folder.iterdir()):
        if path not in readable:
            with pytest.raises(unbraid.UnbraidError, match=path.name):
                session.open_file(path, path.name)
            continue
        session.open_file(path, path.name)
        work = session.current()
        work.update(work.project.model_copy(update={"preset": "hpss"}), work.status()["revision"])
        assert (
            tile(work.mixture, 64, 0, log=True, top=work.top).any()
            or "silence" in path.name
            or readable[path][0].size < 100
        )
        with (
            session.store.scratch() as scratch,
            zipfile.ZipFile(export(work, "stems", scratch)) as archive,
        ):
            names = [name for name in archive.namelist() if name.endswith(".wav")]
            assert_whole([io.BytesIO(archive.read(name)) for name in names], *readable[path])
    session.open("")
