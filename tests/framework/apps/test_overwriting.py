"""What `--overwrite` may replace, and what a replaced file keeps."""

import os
import shutil
import stat
from pathlib import Path

import pytest

import unbraid
from tests.support import beeps, hiss, write_clip
from unbraid._graph.presets import shipped_folder

MARK = unbraid.Box(source="a", start=0.5, end=0.7)


@pytest.fixture(autouse=True)
def _files(scene):
    for name in ("clips/a.wav", "out/mix/noise.wav", "truth/noise.wav", "case/mixture.wav"):
        write_clip(name, hiss())
    write_clip("truth/speech.wav", beeps())
    write_clip("case/examples/noise.wav", hiss(seed=2))
    write_clip("room.wav", hiss(0.1))
    shutil.copy("hiss.wav", "REC0001")
    Path("link.wav").symlink_to("mix.wav")
    Path("labels.txt").write_text("0.5\t0.7\ta\n")
    shutil.copy(shipped_folder() / "plca.toml", "mine.toml")
    Path("verb.toml").write_text('[effects.Convolution]\nimpulse_response_filename = "room.wav"')


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("flag", ["", " --overwrite"])
@pytest.mark.parametrize(
    "command",
    [
        "denoise mix.wav -o o.wav --keep-noise mix.wav",
        "denoise mix.wav -o o.wav --keep-noise link.wav",
        "denoise link.wav -o o.wav --keep-noise clips/../mix.wav",
        "denoise mix.wav --noise hiss.wav@0:1 --keep-noise hiss.wav",
        "denoise mix.wav --noise clips -o clips/a.wav",
        "denoise mix.wav --references truth --keep-noise truth/noise.wav",
        "denoise mix.wav -p denoise+verb.toml -o room.wav",
        "repair mix.wav --at 0.5:0.7 -o o.wav --keep-removed mix.wav",
        "learn hiss.wav -o hiss.wav",
        "learn REC0001@0:1 -o REC0001",
        "learn clips -o clips/a.wav",
        "learn hiss.wav -p mine.toml -o mine.toml",
        "learn -o tone.wav hiss.wav",
        "separate mix.wav -p denoise --example noise=out/mix/noise.wav -o out",
        "separate mix.wav out/mix/noise.wav -p denoise -o out",
        "compare mix.wav -p denoise --save mix.wav",
        "compare case -p denoise --save case/examples/noise.wav",
        "compare mix.wav -p paint --labels labels.txt --save labels.txt",
        "find mix.wav --like 0.5:1 -o tone.wav",
        "stream mix.wav --example noise=hiss.wav -o hiss.wav",
    ],
)
def test_an_input_is_never_replaced_and_the_flag_is_not_advised(cli, command, flag):
    before, result = contents(), cli(command + flag)
    assert (result.code, contents()) == (1, before)
    assert result.err.endswith("would be lost; write elsewhere.\n")


@pytest.mark.parametrize(
    "command",
    [
        "denoise mix.wav --noise mix.wav@0:0.4 -o mix.wav",
        "denoise mix.wav -o link.wav",
        "repair mix.wav --at 0.5:0.7 --set split.strength=10 -o mix.wav",
        "stream mix.wav --example noise=hiss.wav -o mix.wav",
    ],
)
def test_a_recording_can_be_cleaned_in_place(cli, command):
    before = Path("mix.wav").read_bytes()
    assert cli(command).err.endswith("or pass --overwrite.\n")
    assert cli(command, "--overwrite").code == 0
    assert Path("mix.wav").read_bytes() != before


def test_python_replaces_no_input_but_a_recording_with_its_cleaned_stem():
    for name in ("speech", "noise"):
        write_clip(f"own/{name}.wav", beeps() + hiss())
    before = contents()
    for save in (
        lambda: unbraid.denoise("own/noise.wav").save("own", overwrite=True),
        lambda: unbraid.denoise("mix.wav", noise="truth/noise.wav").save("truth", overwrite=True),
        lambda: unbraid.save_model(unbraid.learn("hiss.wav"), "hiss.wav", overwrite=True),
        lambda: unbraid.save_labels([MARK], "mix.wav", overwrite=True),
    ):
        with pytest.raises(unbraid.UnbraidError, match="would be lost"):
            save()
    assert contents() == before
    saved = unbraid.denoise("own/speech.wav").save("own", overwrite=True)["speech"]
    assert saved.read_bytes() != before[saved]


@pytest.mark.parametrize(
    "inputs",
    ["mix.wav out/mix/noise.wav", "mix.wav --example noise=out/mix/noise.wav", "list.csv"],
)
def test_a_batch_fails_the_recording_whose_stem_would_replace_an_input(cli, inputs):
    Path("list.csv").write_text("file,example:noise\nmix.wav,\ntone.wav,out/mix/noise.wav@0:1")
    before = Path("out/mix/noise.wav").read_bytes()
    result = cli(f"batch {inputs} -p denoise -o out -j 1 --overwrite")
    assert (result.code, Path("out/mix/noise.wav").read_bytes()) == (1, before)
    assert "noise.wav is one of the inputs" in result.err


@pytest.mark.parametrize("command", ["separate", "batch"])
def test_stems_that_differ_only_in_case_are_refused_before_any_work(cli, command):
    result = cli(f"{command} mix.wav -p plca --example Rest=tone.wav -o new")
    assert (result.code, Path("new").exists()) == (1, False)
    assert "The stems 'Rest' and 'rest' differ only in case" in result.err


def test_a_batch_does_not_write_its_summary_over_its_manifest(cli):
    Path("out/summary.csv").write_text("file\n../mix.wav")
    assert "would be lost" in cli("batch out/summary.csv -p hpss -o out --overwrite").err


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
@pytest.mark.parametrize(
    ("command", "target"),
    [
        ("denoise mix.wav -o new/o.wav", "new/o.wav"),
        ("learn hiss.wav -o new/model", "new/model"),
        ("batch mix.wav -p hpss --stem harmonic -o new -j 1", "new/mix.wav"),
        ("batch mix.wav -p hpss -o new -j 1", "new/summary.csv"),
    ],
)
@pytest.mark.slow_except(mode=[0o600])
def test_a_replaced_file_keeps_its_links_its_mode_and_its_owner(cli, command, target, mode):
    real = Path("clips/real")
    real.write_text("old")
    real.chmod(mode)
    if os.geteuid() == 0:
        os.chown(real, 1234, 5678)
    old = real.stat()
    Path("new").mkdir()
    Path(target).symlink_to("../clips/real")
    assert cli(command, "--overwrite").code == 0
    new = real.stat()
    assert Path(target).is_symlink()
    assert new.st_size > old.st_size
    assert (stat.S_IMODE(new.st_mode), new.st_uid, new.st_gid) == (mode, old.st_uid, old.st_gid)
