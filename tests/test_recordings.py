"""The main jobs on real recordings, with floors a little under what is measured."""

from pathlib import Path

import numpy as np
import pytest

import unbraid
from benchmarks import quality
from benchmarks.shared.cases import write_case
from tests.support import recording, snr
from unbraid._base.errors import collecting_warnings


@pytest.mark.slow
def test_the_benchmark_ranks_denoise_between_noisereduce_and_the_ideal(capsys, monkeypatch):
    speech, noise = recording("speech/slt.flac", 30, 4), recording("noise/rain.flac", 40, 4)
    examples = {"noise": recording("noise/rain.flac", 30, 5)}
    write_case(Path("cases/rain"), {"speech": speech, "noise": noise}, examples, 16_000)
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.setenv(variable, "1")  # The script sets these, so have them restored.
    quality.main(["cases", "-p", "denoise", "--stem", "speech"])
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[2:]]
    sdr = {row[1].strip(): float(row[2]) for row in rows}
    assert max(5, sdr["noisereduce"]) < sdr["denoise"] < sdr["ideal mask"]


def test_singing_over_piano_in_stereo_at_44_khz():
    sources = {
        "singing": np.array([[1.0], [0.8]]) * recording("native/singing.wav", 2, 6),
        "piano": recording("native/piano.ogg", 2, 6),
    }
    examples = {
        "singing": recording("native/singing.wav", 12, 15),
        "piano": recording("native/piano.ogg", 12, 15),
    }
    stems = unbraid.separate(
        sum(sources.values()), sample_rate=44_100, preset="plca", examples=examples
    )
    scores = unbraid.evaluate(stems, sources, evaluators=["bss-eval"]).stems
    assert np.mean([measures["sdr"] for measures in scores.values()]) > 6


@pytest.mark.parametrize("preset", ["denoise", "denoise-live"])
@pytest.mark.parametrize(
    ("name", "noise_name", "under_db", "least_gain"),
    [("speech-a", "rain", 10, 5), ("piano", "rain", 20, 1), ("singing", "city", 30, -0.2)],
)
def test_light_noise_is_lowered_and_the_sound_unharmed(
    preset, name, noise_name, under_db, least_gain
):
    sound = recording(f"full/sound/{name}.flac", 0, 8)
    noise = recording(f"full/noise/{noise_name}.flac", 0, 10) * 10 ** (-under_db / 20)
    example, noise = np.split(noise, [2 * 44_100], axis=1)
    sound = np.broadcast_to(sound, noise.shape)
    for given in (example, None):
        with collecting_warnings():
            stems = unbraid.denoise(sound + noise, sample_rate=44_100, noise=given, preset=preset)
        assert snr(sound, stems["speech"]) > snr(sound, sound + noise) + least_gain


@pytest.mark.parametrize("name", ["guitar", "piano", "speech-b"])
def test_a_clean_recording_comes_back_nearly_as_it_was(name):
    sound = recording(f"full/sound/{name}.flac", 0, 10)
    with collecting_warnings():
        assert snr(sound, unbraid.denoise(sound, sample_rate=44_100)["speech"]) > 35
