"""The files that a run writes, and what it checks before it starts."""

from pathlib import Path

import numpy as np
import pytest

from tests.formats.make import HERE
from tests.support import RATE, beeps, hiss, write_clip
from unbraid._audio.recording import from_array
from unbraid._graph.build import load_graph
from unbraid._run.job import Job
from unbraid._run.separation import Separation

pytestmark = pytest.mark.usefixtures("scene")


@pytest.mark.parametrize(
    ("options", "message"),
    [("-o out.opus", "44100 Hz; write WAV"), ("--references truth", "does not match")],
)
def test_an_output_that_would_fail_is_refused_before_anything_is_learned(cli, options, message):
    write_clip("cd.wav", hiss(1, 44_100), 44_100)
    write_clip("truth/speech.wav", beeps())
    write_clip("mute.wav", 0 * hiss())
    command = "denoise cd.wav --noise mute.wav"
    assert "is silent" in cli(command).err
    assert message in cli(f"{command} {options}").err


def test_a_stem_that_is_not_written_is_still_scored(cli):
    write_clip("truth/speech.wav", beeps())
    write_clip("truth/noise.wav", hiss())
    result = cli("denoise mix.wav --noise hiss.wav -o out/clean.wav --references truth")
    assert ["measure", "speech", "noise"] in map(str.split, result.out.splitlines())
    assert [path.name for path in Path("out").iterdir()] == ["clean.wav"]


def test_the_credits_are_listed_with_the_stems(cli):
    listed = cli("separate", str(HERE / "project-1.unbraid")).out.splitlines()
    assert Path("separated/project-1/credits.txt") in map(Path, listed)
    assert set(map(Path, listed)) == set(Path("separated/project-1").iterdir())


def test_progress_rises_through_a_recording():
    recording, calls = from_array(hiss(100), RATE, "It"), []
    job = Job(load_graph({"effects": {"Invert": {}}}))
    learned = job.sources.learn_from_recording(recording)
    blocks = Separation(job, recording, learned, lambda *call: calls.append(call)).blocks()
    shares = np.cumsum([0, *(block["Invert"].shape[1] for block in blocks)]) / recording.length
    reported = [share for activity, share in calls if activity == "Separating"]
    assert len(reported) > 2
    assert reported == pytest.approx(shares[: len(reported)], abs=0.01)
