"""What a restoring preset needs of the framework: a line in the summary, and room for its peaks."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, chords, hiss, snr, write_clip

SOUND = chords(2)


def with_ticks(audio):
    return audio + np.float32(0.3) * (np.arange(audio.shape[1]) % 4000 == 2000)


def test_each_step_of_a_chain_says_what_it_found_in_one_line():
    damaged = with_ticks(SOUND).clip(None, 0.5)
    stems = unbraid.denoise(damaged, sample_rate=RATE, preset="declick+dehum+fill-gaps")
    first, *others = stems.notes
    assert re.fullmatch(
        r"declick: Mended 8 clicks, in \S+ of the samples\. Removed sound .*", first
    )
    assert others == [
        "dehum: No hum was found. Nothing was removed.",
        "fill-gaps: No dropouts were found. Nothing was removed.",
    ]
    assert snr(SOUND, stems["speech"]) > 45


def test_a_step_that_runs_before_a_survey_is_still_summed_up():
    stems = unbraid.denoise(
        with_ticks(SOUND + hiss() / 9), sample_rate=RATE, preset="declick+denoise"
    )
    assert stems.notes[0].startswith("declick: Mended 8 clicks")


def test_separate_channels_each_get_a_sentence():
    audio = np.vstack([with_ticks(SOUND), SOUND])
    (line,) = unbraid.denoise(audio, sample_rate=RATE, preset="declick", link="none").notes
    assert re.match(r"On channel 1: Mended 8 clicks, .* On channel 2: No clicks were found\.", line)


def test_a_preset_that_keeps_no_stem_has_the_sentence_alone():
    preset = {"separators": {"declick": {}}}
    assert unbraid.separate(SOUND, sample_rate=RATE, preset=preset).notes == (
        "No clicks were found.",
    )


@pytest.fixture
def clipped():
    soundfile.write("loud.wav", (8 * SOUND[:, :RATE]).clip(-1, 1).T, RATE, "PCM_24")
    return "loud.wav"


def test_restored_peaks_are_written_as_float_with_advice(cli, clipped):
    result = cli(f"denoise {clipped} -p declip -o out.wav")
    assert "to keep its bit depth at a lower level, pass --keep-depth" in " ".join(
        result.err.split()
    )
    assert soundfile.info("out.wav").subtype == "FLOAT"


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("denoise loud.wav -o out.wav", "out.wav"),
        ("separate loud.wav -o out", "out/loud/restored.wav"),
        ("batch loud.wav -o out --stem restored", "out/loud.wav"),
    ],
)
def test_the_depth_can_be_kept_by_a_stated_gain(cli, clipped, command, file):
    result = cli(f"{command} -p declip --keep-depth")
    told = Path("out/summary.csv").read_text("utf-8") if "batch" in command else result.err
    decibels = float(re.search(r"turned down by (\S+) dB", " ".join(told.split()))[1])
    written, _ = soundfile.read(file)
    assert soundfile.info(file).subtype == "PCM_24"
    expected = unbraid.separate(clipped, preset="declip")["restored"][0]
    np.testing.assert_allclose(written * 10 ** (decibels / 20), expected, atol=3e-3)


def test_keeping_the_depth_changes_nothing_under_full_scale_and_redoes_a_batch(clipped):
    write_clip("quiet.wav", SOUND)
    stems = unbraid.separate("quiet.wav", preset="declip")
    saved = stems.save("kept", keep_depth=True)["restored"]
    assert np.array_equal(soundfile.read(saved)[0], soundfile.read("quiet.wav")[0])
    unbraid.batch("quiet.wav", preset="declip", output="out")
    assert unbraid.batch("quiet.wav", preset="declip", output="out", dry_run=True).unchanged == 1
    again = unbraid.batch("quiet.wav", preset="declip", output="out", dry_run=True, keep_depth=True)
    assert again.unchanged == 0
