"""Each figure that a denoiser reports, against a known answer and the tolerance in the manual."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, hiss, recording, talk
from tests.takes import INTERVIEW

LINE = re.compile(
    r"Noise found at about (\S+) dBFS.*, and lowered by (\S+) dB in the pauses and about (\S+) dB"
)
LEVEL_DB, PAUSES_DB, OVERALL_DB = 3, 5, 3.5


def decibels(audio):
    return 10 * np.log10(np.mean(np.square(audio, dtype=float)))


def figures(line):
    return map(float, LINE.match(line).groups())


def with_pauses(speech):
    """Put a second of silence before, amid and after some speech, and list their tenths."""
    first, second = np.array_split(speech[0], 2)
    parts = [np.zeros(RATE), first, np.zeros(RATE), second, np.zeros(RATE)]
    starts = np.cumsum([0, *map(len, parts)])[::2]
    tenths = (starts[:, None] + np.arange(RATE)).reshape(-1, RATE // 10)
    return np.float32(np.concatenate(parts)), tenths


@pytest.mark.slow_except(below_db=[15])
@pytest.mark.parametrize("preset", ["denoise", "voice"])
@pytest.mark.parametrize(("noise_name", "below_db"), [("hiss", 33), ("hiss", 15), ("rain", 5)])
def test_the_level_and_both_reductions_are_true_of_real_speech(preset, noise_name, below_db):
    speech, pauses = with_pauses(recording("speech/p225.flac", 0, 6))
    noise = (hiss(9) if noise_name == "hiss" else recording("noise/rain.flac", 0, 9))[0]
    noise = np.float32(noise * 10 ** ((decibels(speech) - below_db - decibels(noise)) / 20))
    stems = unbraid.denoise(speech + noise, sample_rate=RATE, preset=preset)
    (kept,), (level, in_pauses, overall) = stems["speech"], figures(stems.notes[0])
    assert level == pytest.approx(decibels(noise), abs=LEVEL_DB)
    fall = np.median([decibels(noise[window]) - decibels(kept[window]) for window in pauses])
    assert min(in_pauses, 40) == pytest.approx(min(fall, 40), abs=PAUSES_DB)
    assert overall == pytest.approx(decibels(noise) - decibels(kept - speech), abs=OVERALL_DB)


def test_each_microphone_has_its_own_figures():
    first, second, _ = unbraid.denoise(INTERVIEW, sample_rate=RATE).notes
    levels = [next(figures(line)) for line in (first, second)]
    assert levels == pytest.approx([-32, -62], abs=LEVEL_DB)


def test_a_microphone_with_no_noise_is_named():
    audio = INTERVIEW * np.float32([[1], [0]])
    assert unbraid.denoise(audio, sample_rate=RATE).notes[1] == "No noise was found on channel 2."


def test_the_warning_and_the_summary_say_how_much_was_removed(cli):
    mixture = talk(4) / 20 + hiss(4)
    soundfile.write("take.wav", mixture.T, RATE, "FLOAT")
    soundfile.write("room.wav", hiss(seed=1).T, RATE, "FLOAT")
    assert cli("batch take.wav -p denoise --example noise=room.wav -o out -j 1").code == 0
    fall = decibels(mixture) - decibels(soundfile.read("out/take/speech.wav")[0])
    (row,) = csv.DictReader(Path("out/summary.csv").read_text(encoding="utf-8-sig").splitlines())
    said = re.search(r"what is left is (\d+) dB quieter", row["warnings"])
    assert float(said[1]) == pytest.approx(fall, abs=0.5)
    assert float(row["removed_percent"]) == pytest.approx(100 * (1 - 10 ** (-fall / 10)), abs=0.1)


def test_a_faint_noise_with_no_pauses_is_given_as_an_upper_bound():
    audio = recording("music/piano.flac", 20, 8) + hiss(8) * 10 ** (-29 / 20)
    (line,) = unbraid.denoise(np.float32(audio), sample_rate=RATE).notes
    assert float(re.match(r"Noise found at about (\S+) dBFS or less", line)[1]) > -55 - LEVEL_DB
