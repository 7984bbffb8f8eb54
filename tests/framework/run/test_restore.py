"""`restore`, as a function, a command and a preset."""

import csv
import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.damage import FAULTS, SOUND, damaged
from tests.support import RATE, ffmpeg, hiss, recording, snr, write_clip


def restore(audio, **options):
    return unbraid.restore(audio, sample_rate=RATE, **options)


@pytest.mark.parametrize(
    ("kind", "preset"),
    [
        *zip(
            FAULTS,
            ["denoise", "dehum", "remove-offset", "declick", "fill-gaps", "declip"],
            strict=True,
        )
    ],
)
def test_one_fault_gets_its_own_preset_and_no_other(kind, preset):
    audio = damaged(kind)
    stems = restore(audio)
    assert len(stems) == 2
    assert np.array_equal(
        stems["restored"], unbraid.denoise(audio, sample_rate=RATE, preset=preset)["speech"]
    )
    assert snr(SOUND, stems["restored"]) > snr(SOUND, audio) + 3


def test_several_faults_are_treated_in_order_and_the_stems_add_up():
    audio = damaged("hum", "clicks", "dropouts", "clipping")
    stems = restore(audio)
    assert sorted(stems) == ["clicks", "clipping", "dropouts", "hum", "restored"]
    steps = [note.split(":")[0] for note in stems.notes]
    assert steps == [*4 * ["Found"], "declip", "fill-gaps", "declick", "dehum"]
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)
    assert snr(SOUND, stems["restored"]) > snr(SOUND, audio) + 12


def test_a_sound_recording_comes_back_as_it_was():
    stems = restore(SOUND)
    assert (list(stems), stems.notes) == (
        ["restored"],
        ("The recording is sound, so it is left as it is.",),
    )
    assert np.array_equal(stems["restored"], SOUND)


@pytest.mark.parametrize(
    ("options", "removed", "note"),
    [
        ({"only": "dehum"}, ["hum"], "It is left, as asked."),
        ({"only": ["clicks"]}, ["clicks"], "It is left, as asked."),
        ({"skip": "hum"}, ["clicks"], "It is left, as asked."),
        ({"also": "dereverb"}, ["hum", "clicks"], "Nothing was found for 'dereverb' to treat."),
        (
            {"settings": {"dehum.hertz": 70, "denoise.reduce": 3}},
            ["hum", "clicks"],
            "No hum",
        ),
    ],
)
def test_steps_are_chosen_by_preset_or_by_fault(options, removed, note):
    stems = restore(damaged("hum", "clicks"), **options)
    assert {*stems} == {"restored", *removed}
    assert note in " ".join(stems.notes)


def test_a_step_can_be_turned_down_by_so_much():
    left = restore(damaged("hum"), settings={"dehum.reduce": 6})["restored"] - SOUND
    assert snr(damaged("hum") - SOUND, damaged("hum") - SOUND - left) == pytest.approx(6, abs=0.3)


def test_misspelt_steps_and_settings_are_told():
    with pytest.warns(
        unbraid.UnbraidWarning, match="No preset is called 'dehun'.*its steps are 'dehum'"
    ):
        restore(damaged("hum"), skip="dehun")
    for key, message in (
        ("dehun.hertz", "did you mean 'dehum'"),
        ("dehum.herz", "did you mean 'hertz'"),
    ):
        with pytest.raises(unbraid.UnbraidError, match=message):
            restore(damaged("hum"), settings={key: 50})


@pytest.mark.parametrize(
    ("second", "preset"), [(-SOUND, "flip-channel"), (0 * SOUND, "fill-channel")]
)
def test_what_may_be_intended_is_treated_only_on_request(second, preset):
    audio = np.vstack([SOUND, second])
    left = restore(audio)
    assert np.array_equal(left["restored"], audio)
    assert f"may be intended; to treat it, pass also='{preset}'" in left.notes[1]
    assert np.array_equal(restore(audio, also=preset)["restored"], SOUND.repeat(2, axis=0))


def test_speech_gets_voice_unless_that_is_skipped_or_cannot_run(monkeypatch):
    audio = np.float32(recording("speech/p226.flac", 10, 5) + hiss(5) / 4)
    assert "clearly speech, so 'voice' runs in place of 'denoise'" in restore(audio).notes[0]
    plain = unbraid.denoise(audio, sample_rate=RATE)["speech"]
    assert np.array_equal(restore(audio, skip="voice")["restored"], plain)
    monkeypatch.setattr("unbraid_deepfilternet.separators.DeepFilterNet.check_installed", missing)
    stems = restore(audio)
    assert "'denoise' runs in place of 'voice'. It is missing." in stems.notes[0]
    assert np.array_equal(stems["restored"], plain)


def missing(_):
    raise unbraid.UnbraidError("It is missing.")


def test_the_command_writes_the_result_what_was_removed_and_a_chain_that_repeats_it(cli):
    soundfile.write("tape.wav", damaged("hum", "clicks").T, RATE, "FLOAT")
    result = cli("restore tape.wav --keep-removed gone.wav --save mine --set declick.sensitivity=1")
    assert result.out.split() == ["tape.restored.wav", "gone.wav", "mine.toml"]
    restored, gone, tape = (
        soundfile.read(f"{n}.wav")[0] for n in ("tape.restored", "gone", "tape")
    )
    np.testing.assert_allclose(restored + gone, tape, atol=1e-6)
    steps = tomllib.loads(Path("mine.toml").read_text("utf-8"))["steps"]
    assert steps == {"declick": {"declick.sensitivity": 1}, "dehum": {}}
    assert np.array_equal(unbraid.denoise("tape.wav", preset="mine.toml")["speech"][0], restored)
    assert "mine.toml already exists" in cli("restore tape.wav -o other.wav --save mine.toml").err
    assert not Path("other.wav").exists()


def test_a_sound_lossy_file_is_copied_unless_its_loudness_is_to_change(cli):
    write_clip("fine.wav", SOUND)
    ffmpeg("-i", "fine.wav", "-b:a", "96k", "fine.mp3")
    assert cli("restore fine.mp3 --keep-removed gone.wav --save none.toml").code == 0
    assert Path("fine.restored.mp3").read_bytes() == Path("fine.mp3").read_bytes()
    assert not soundfile.read("gone.wav")[0].any()
    assert np.array_equal(
        unbraid.separate(SOUND, sample_rate=RATE, preset="none.toml")["restored"], SOUND
    )
    cli("restore fine.mp3 -o loud.wav --loudness -16")
    assert unbraid.inspect("loud.wav")[-2].value == pytest.approx(-16, abs=0.1)


def test_the_preset_works_in_separate_and_denoise(cli):
    write_clip("hum.wav", damaged("hum"))
    write_clip("fine.wav", SOUND)
    assert cli("separate hum.wav fine.wav -p restore -o out").code == 0
    written = sorted(path.relative_to("out").as_posix() for path in Path("out").glob("*/*"))
    assert written == ["fine/restored.wav", "hum/hum.wav", "hum/restored.wav"]
    for name in ("hum", "fine"):
        assert (
            cli(f"denoise {name}.wav -p restore --reduce 20 --keep-noise {name}.noise.wav").code
            == 0
        )
        assert list(unbraid.denoise(f"{name}.wav", preset="restore")) == ["speech", "noise"]


def test_the_preset_is_refused_where_no_whole_recording_is_at_hand():
    with pytest.raises(unbraid.UnbraidError, match="cannot stream, because it inspects"):
        unbraid.Effect("restore", stem="restored")(SOUND, RATE, reset=False)
    with pytest.raises(unbraid.UnbraidError, match="cannot be a step"):
        unbraid.separate(SOUND, sample_rate=RATE, preset="restore+hpss")
    with pytest.raises(unbraid.UnbraidError, match=r"only the table \[restore\]"):
        unbraid.separate(SOUND, sample_rate=RATE, preset={"restore": {}, "steps": {"hpss": {}}})


@pytest.fixture
def archive():
    for name, kinds in {"fine": [], "hum": ["hum"], "deep/worn": ["clicks", "dropouts"]}.items():
        write_clip(f"archive/{name}.wav", damaged(*kinds))


def summary():
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        return {Path(row["input"]).stem: row for row in csv.DictReader(file)}


def test_a_batch_gives_each_file_its_own_chain_says_why_and_resumes(archive):
    assert unbraid.batch("archive", preset="restore", output="out", jobs=1).done == 3
    assert {name: (row["findings"], row["steps"]) for name, row in summary().items()} == {
        "fine": ("sound", ""),
        "hum": ("hum", "dehum"),
        "worn": ("dropouts and clicks", "fill-gaps+declick"),
    }
    assert "Hum at 50.0 Hz" in summary()["hum"]["notes"]
    assert "fill-gaps, declick" in Path("out/summary.html").read_text("utf-8")
    assert Path("out/fine/restored.wav").read_bytes() == Path("archive/fine.wav").read_bytes()
    assert snr(SOUND, soundfile.read("out/hum/restored.wav")[0]) > 35
    assert unbraid.batch("archive", preset="restore", output="out", jobs=1).unchanged == 3
    for change in (
        {"settings": {"restore.skip": "hum"}},
        {"settings": {"dehum.reduce": 6}},
        {"loudness": -20},
    ):
        assert (
            len(
                unbraid.batch(
                    "archive", preset="restore", output="out", dry_run=True, **change
                ).planned
            )
            == 3
        )


def test_a_batch_takes_a_loudness(archive, cli):
    assert cli("batch archive -p restore -o out --stem restored --loudness -20 -j 1").code == 0
    for name in ("fine", "hum", "deep/worn"):
        assert unbraid.inspect(f"out/{name}.wav")[-2].value == pytest.approx(-20, abs=0.1)
    assert "do not ask for a loudness" in cli("batch archive -p hpss -o other --loudness -20").err
