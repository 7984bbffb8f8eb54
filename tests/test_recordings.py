"""The main jobs on real recordings, with floors a little under what is measured."""

from pathlib import Path

import numpy as np
import soundfile

import unbraid
from tests.benchmarks import quality
from tests.support import recording


def test_the_benchmark_ranks_denoise_between_noisereduce_and_the_ideal(capsys, monkeypatch):
    speech, noise = recording("speech/slt.flac", 30, 8), recording("noise/rain.flac", 40, 8)
    case = {
        "mixture": speech + noise,
        "references/speech": speech,
        "references/noise": noise,
        "examples/noise": recording("noise/rain.flac", 30, 5),
    }
    for name, audio in case.items():
        (path := Path(f"cases/rain/{name}.wav")).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, audio.T, 16_000, "FLOAT")
    monkeypatch.setattr("os.environ", dict(quality.os.environ))
    quality.main(["cases", "-p", "denoise", "--stem", "speech"])
    rows = [line.split("|") for line in capsys.readouterr().out.splitlines()[1:]]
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
