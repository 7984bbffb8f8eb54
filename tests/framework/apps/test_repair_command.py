"""`unbraid repair`, and the running of a repair on excerpts."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.framework.audio.support import make
from tests.support import RATE, hiss, peak_bytes, snr, talk
from unbraid._audio import sndfile_decoder
from unbraid._audio.blocks import BLOCK

SOUND = talk(40) + hiss(40, channels=2) / 50
TIMES = (3.05, 30.55)
LABELS = "".join(
    f"{at - 0.05}\t{at + 0.45}\t{name}\n" for at, name in zip(TIMES, "ab", strict=True)
)
SECONDS = np.arange(SOUND.shape[1]) / RATE
IS_FAR = np.all([np.abs(SECONDS - at - 0.2) > 0.3501 for at in TIMES], axis=0)
RINGS = sum(
    0.4 * np.sin(np.pi * np.clip((SECONDS - at) / 0.4, 0, 1)) ** 2 for at in TIMES
) * np.sin(2 * np.pi * 2200 * SECONDS)


@pytest.fixture(autouse=True)
def _files():
    soundfile.write("in.wav", (SOUND + RINGS).T, RATE, "PCM_16")
    Path("labels.txt").write_text(LABELS)


def samples(path):
    return soundfile.read(path, always_2d=True)[0].T


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *(("a.wav", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        ("a.flac", "PCM_24"),
        ("a.aiff", "PCM_32"),
    ],
)
def test_samples_away_from_the_marks_are_bit_identical(cli, name, subtype):
    soundfile.write(name, (SOUND + RINGS).T * 0.99, RATE, subtype)
    result = cli(f"repair {name} --labels labels.txt")
    out = name.replace(".", ".repaired.")
    assert (result.out.strip(), result.err, soundfile.info(out).subtype) == (out, "", subtype)
    assert np.array_equal(samples(out)[:, IS_FAR], samples(name)[:, IS_FAR])
    assert snr(SOUND[:, ~IS_FAR], samples(out)[:, ~IS_FAR]) > 12


def test_32_bits_through_ffmpeg_are_bit_identical_too(cli):
    soundfile.write("a.wav", (SOUND + RINGS).T * 0.99, RATE, "PCM_32")
    make("-i a.wav -c copy a.mka")
    assert cli("repair a.mka --at 3:3.5").code == 0
    assert np.array_equal(samples("a.repaired.wav")[:, IS_FAR], samples("a.wav")[:, IS_FAR])


def test_the_command_a_batch_separate_and_python_agree(cli):
    for command in (
        "repair in.wav --labels labels.txt --reduce 30 -o a.wav --keep-removed removed.wav",
        "batch in.wav -p repair --labels labels.txt --reduce 30 --stem rest -j 1 -o batch",
        "separate in.wav -p repair --labels labels.txt -o .",
    ):
        assert cli(command).code == 0
    lowered, whole = (unbraid.repair("in.wav", labels="labels.txt", reduce=db) for db in (30, None))
    for path, expected in {
        "a.wav": lowered["rest"],
        "batch/in.wav": lowered["rest"],
        "removed.wav": lowered["a"] + lowered["b"],
        "in/b.wav": whole["b"],
    }.items():
        np.testing.assert_allclose(samples(path), expected, atol=2**-15)


def test_excerpts_give_what_the_whole_recording_would():
    Path("whole.toml").write_text(
        '[analyzers.stft]\nwindow_ms = 64\n[separators.split]\nuse = "repair"\n'
        '[mixes.out]\ngains_db."split.rest" = 0'
    )
    marks = [unbraid.Stroke(source="a", points=[(30.6, 2200), (30.9, 2200)], radius_seconds=0.1)]
    whole = unbraid.separate("in.wav", preset="whole.toml", labels=marks)["a"]
    assert snr(whole, unbraid.repair("in.wav", labels=marks)["a"]) > 25


def test_the_separator_and_the_seeks_follow_the_marks_and_not_the_file(cli, monkeypatch):
    counts, read = [], sndfile_decoder._Reader.read
    monkeypatch.setattr(
        sndfile_decoder._Reader, "read", lambda *a: counts.append(len(block := read(*a))) or block
    )
    assert cli("repair in.wav --at 30.5:31").code == 0
    assert sum(counts) <= 2 * SOUND.shape[1] + 16.5 * RATE + BLOCK  # To check, to copy, to repair.


@pytest.mark.slow
def test_memory_does_not_grow_with_the_file_or_with_its_marks(cli):
    def peak(turns):
        soundfile.write("long.wav", np.tile((SOUND + RINGS)[0, : 10 * RATE], turns), RATE)
        places = " ".join(f"--at {10 * turn + 3}:{10 * turn + 3.5}" for turn in range(turns))
        return peak_bytes(cli, f"repair long.wav {places} --keep-removed removed.wav --overwrite")

    peak(1)  # Imports count too.
    assert peak(20) < 1.1 * peak(6)


def test_labels_may_be_remarks(cli):
    Path("labels.txt").write_text("3\t3.5\t" + "a long remark about this place, " * 3)
    assert cli("repair in.wav --labels labels.txt --at 30.5:31@2k:2.4k --report").code == 0
    assert snr(SOUND, samples("in.repaired.wav")) > 25
    assert Path("in.repaired.html").exists()


@pytest.mark.parametrize("text", ["not sure, cough?", "Not rest", "not " + "at all " * 20 + "sure"])
def test_a_label_is_repaired_whatever_it_says(cli, text):
    Path("labels.txt").write_text(f"3\t3.5\t{text}\n30.5\t31\tring")
    assert cli("repair in.wav --labels labels.txt").err == ""
    assert cli("separate in.wav -p repair --labels labels.txt -o .").err == ""
    stems = unbraid.repair("in.wav", labels=unbraid.load_labels("labels.txt"))
    for repaired in (samples("in.repaired.wav"), samples("in/rest.wav"), stems["rest"]):
        assert snr(SOUND, repaired) > 25


def test_a_batch_repairs_a_label_that_starts_with_not(cli):
    Path("labels.txt").write_text(LABELS.replace("\ta", "\tnot a").replace("\tb", "\tnot b"))
    assert cli("batch in.wav -p repair --labels labels.txt --stem rest -j 1 -o out").code == 0
    assert snr(SOUND, samples("out/in.wav")) > 25


def test_a_denial_of_a_marked_source_or_by_a_program_is_not_repaired(cli):
    Path("labels.txt").write_text("3\t3.5\tring\n30.5\t31\tnot ring")
    assert "says 'not ring'" in cli("repair in.wav --labels labels.txt").err
    marks = [
        unbraid.Box(source="ring", start=3, end=3.5),
        unbraid.Box(source="bell", start=30.5, end=31, present=False),
    ]
    late = np.s_[:, 4 * RATE :]
    for repaired in (samples("in.repaired.wav"), unbraid.repair("in.wav", labels=marks)["rest"]):
        assert np.array_equal(repaired[late], samples("in.wav")[late])


@pytest.mark.parametrize("text", ["Rest", "REST"])
def test_rest_protects_in_any_case(cli, text):
    Path("labels.txt").write_text(f"3\t3.5\tring\n30.5\t31\t{text}")
    assert cli("repair in.wav --labels labels.txt").code == 0
    late = np.s_[:, 4 * RATE :]
    assert np.array_equal(samples("in.repaired.wav")[late], samples("in.wav")[late])
    assert list(unbraid.repair("in.wav", labels="labels.txt")) == ["ring", "rest"]


def test_only_a_description_loses_its_capital_in_mid_sentence():
    late = [unbraid.Box(source="a", start=50, end=51)]
    Path("in.wav").rename("The input.wav")
    for audio, name in ((SOUND, "the input"), ("The input.wav", "The input.wav")):
        with pytest.raises(unbraid.UnbraidError, match=f"and {name} lasts 40 s"):
            unbraid.repair(audio, labels=late, sample_rate=RATE)


@pytest.mark.parametrize("seconds", [0, 1.234, 30.5])
def test_the_error_for_a_nan_gives_its_time(cli, seconds):
    audio = SOUND.copy()
    audio[1, round(seconds * RATE)] = audio[0, -1] = np.nan
    soundfile.write("a.wav", audio.T, RATE, "FLOAT")
    message = f"holds NaN or infinity at {seconds:.3f} s"
    assert message in cli("repair a.wav --at 3:4").err
    with pytest.raises(unbraid.UnbraidError, match=message):
        unbraid.repair(audio, labels="labels.txt", sample_rate=RATE)


def test_a_repair_never_turns_the_rest_of_a_loud_file_down(cli):
    loud = np.sin(2 * np.pi * 50 * SECONDS[:RATE]) * 1.2
    soundfile.write("a.flac", loud.clip(-1, 1), RATE)
    result = cli("repair a.flac --at 0.502:0.508")
    assert "is clipped so that nothing else has to change" in result.err
    assert np.array_equal(samples("a.repaired.flac")[:, :6000], samples("a.flac")[:, :6000])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "with --at START:END or --labels"),
        ("--at 50:51", "The mark at 50:51 lies at 50 s, and in.wav lasts 40 s"),
        ("--at 3:3", "does not end after it starts"),
        ("--at soon", "is not a time range"),
        ("--at 3:4@9k:10k", "reaches 8000 Hz"),
        ("--at 3:4 -p paint", "does more than repair marks"),
        ("--at 3:4 --reduce -3", "give 0 or more"),
        ("--at 3:4 -o in.wav", "is one of the inputs"),
    ],
)
def test_bad_requests_are_refused(cli, arguments, message):
    result = cli(f"repair in.wav {arguments}")
    assert (result.code, Path("in.repaired.wav").exists()) == (1, False)
    assert message in result.err
