"""Models that train on all their sources together: when they train, and who sees it."""

import threading
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, beeps, hiss, write_clip
from unbraid._base.training_progress import showing_training

PLUGIN = """
import numpy as np
from unbraid.plugin import JointModel, Masker, Params, Separator, hookimpl

class Draw(JointModel[Params]):
    name, provides = "draw", frozenset({"mean"})
    def learn(self, example):
        return {"mean": example.magnitude.mean(axis=0)}
    def train(self, training):
        with open("trainings.txt", "a") as log:
            print(*training.models, file=log)
        training.report(0.5)
        return {"share": training.rng.random(1)}

class Sharing(Masker):
    def __init__(self, share):
        self.share = share
    def process(self, frames):
        first = np.float32(self.share) + 0 * frames.magnitude
        return np.stack([first, 1 - first])

class Share(Separator[Params]):
    name, needs, streams = "share", frozenset({"mean"}), True
    def stems(self, sources):
        return sources
    def open(self, task):
        return Sharing(task.models[task.stems[0]].arrays["share"])

@hookimpl
def unbraid_models():
    return [Draw]

@hookimpl
def unbraid_separators():
    return [Share]
"""
EXAMPLES = {"tone": "tone.wav", "hiss": "hiss.wav"}


@pytest.fixture(autouse=True)
def _files(install, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(install("drawing", PLUGIN)), prepend=":")
    Path("draw.toml").write_text("[analyzers.stft]\n[models.draw]\n[separators.share]\n")
    write_clip("tone.wav", beeps())
    write_clip("hiss.wav", hiss())


def trainings():
    return Path("trainings.txt").read_text().splitlines()


def share(preset="draw.toml", examples=EXAMPLES, **options):
    audio = beeps() + hiss()
    stems = unbraid.separate(audio, sample_rate=RATE, preset=preset, examples=examples, **options)
    return round(float(stems[next(iter(examples or options["models"]))].std() / audio.std()), 5)


def test_training_is_seeded_and_cached_by_its_sources_and_seed():
    models = {name: unbraid.learn(file, preset="draw.toml") for name, file in EXAMPLES.items()}
    expected = round(np.random.default_rng(0).random(), 5)
    assert share() == share() == share(examples=None, models=models) == expected
    assert trainings() == ["tone hiss"]
    assert share(seed=1) != expected
    share(examples={"hiss": "hiss.wav", "tone": "tone.wav"})
    share(examples={"tone": "tone.wav", "hiss": (0, 0.5)})
    assert trainings() == ["tone hiss", "tone hiss", "hiss tone", "tone hiss"]


def test_an_effect_and_a_chain_train_too():
    effect = unbraid.Effect("draw.toml", stem="tone", examples=EXAMPLES)
    assert effect(beeps(), RATE).std() / beeps().std() == pytest.approx(share(), abs=1e-4)
    Path("gain.toml").write_text('keep = "out"\n[effects.out]\nuse = "Gain"\ngain_db = 0')
    assert share("gain.toml+draw.toml") == pytest.approx(share(), abs=1e-4)


@pytest.mark.slow
def test_a_batch_trains_once_even_with_no_cache_on_disk(monkeypatch):
    monkeypatch.setenv("UNBRAID_CACHE_MB", "0")
    for name in "abc":
        write_clip(f"archive/{name}.wav", beeps() + hiss())
    result = unbraid.batch("archive", preset="draw.toml", output="out", examples=EXAMPLES, jobs=2)
    assert (result.done, trainings()) == (3, ["tone hiss"])


def test_training_shows_its_progress_and_can_be_cancelled():
    cancel, shown = threading.Event(), []
    refiner = unbraid.Refiner("tone.wav", preset="draw.toml", examples=EXAMPLES)
    showing = showing_training(lambda *now: (shown.append(now), cancel.set()))
    with showing, pytest.raises(unbraid.CancelledError):
        refiner.solve(cancel=cancel)
    assert shown == [("Training", 0.5)]
