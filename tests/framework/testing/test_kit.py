"""The conformance kit passes every built-in component, and fails broken ones."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, snippets, snr
from unbraid._graph.presets import shipped_folder
from unbraid._graph.registry import Registry
from unbraid.numerics import soft_masks
from unbraid.plugin import Evaluator, Masker, Model, Params, Scores, Separator
from unbraid.testing import checks
from unbraid_library import LibraryProvider
from unbraid_stft import StftAnalyzer

SUPERSEDED = shipped_folder() / "superseded"
PRESETS = {"online-pr-plca": "voice-rnnoise-live", "pr-plca": "paint-paper", "plca": "plca"}
PRESETS |= {"noise-filter": "denoise", "online-noise-filter": "denoise-live"}
PRESETS |= {"weigh-give-back": "voice", "online-weigh-give-back": "voice-live"}
PRESETS |= {"weigh": str(SUPERSEDED / "voice.2.toml")}
PRESETS |= {"online-weigh": str(SUPERSEDED / "voice-live.2.toml")}
PRESETS |= {"speech-check": "voice-rnnoise", "spatial": "spatial"}
PRESETS |= {"presence": "plca", "mask-network": "split", "online-mask-network": "split-live"}
CHECKED_ELSEWHERE = ("unbraid_services", "unbraid_demucs")
PRESETS |= {"pr-plca-correction": str(Path(__file__).parents[2] / "plugins/corrected-hpss.toml")}
LIGHT = {"steps": 2, "iterations": 3, "components": 3, "states": 3}


def built_in_checks():
    """The services are checked beside their imitation, and Demucs beside a small network."""
    for entry in Registry().components:
        component = entry.item
        if entry.plugin.startswith("unbraid_") and entry.plugin not in CHECKED_ELSEWHERE:
            fields = component.params_class.model_fields
            params = {key: value for key, value in LIGHT.items() if key in fields}
            preset = PRESETS.get(component.name) if component.role == "separator" else None
            for check in checks(component, params, preset=preset, keyword="rain", library="sounds"):
                name = f"{component.role}-{component.name}-{check.__name__}"
                trains = preset in ("split", "split-live")
                is_slow = trains or check.__name__ == "its_memory_does_not_grow"
                yield pytest.param(check, id=name, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("check", list(built_in_checks()))
def test_every_built_in_conforms(check, request):
    if request.node.callspec.id.startswith("provider"):
        request.getfixturevalue("sounds")
    check()


def failures(component, **options):
    found = {}
    for check in checks(component, **options):
        try:
            check()
        except AssertionError as error:
            found[check.__name__] = str(error)
    return found


def separator(share, *, late=False):
    """`share` takes the frames and a list that the masker keeps, and gives the first mask."""

    class Faulty(Masker):
        def __init__(self):
            self.kept, self.owed = [], None

        def process(self, frames):
            with np.errstate(all="ignore"):
                first = np.float32(share(frames, self.kept) + 0 * frames.magnitude)
            masks = np.stack([first, 1 - first])
            self.owed, masks = (masks, self.owed) if late else (None, masks)
            return masks

        def flush(self):
            return self.owed

    class Broken(Separator[Params]):
        """Has a fault."""

        name, streams = "broken", True

        def stems(self, sources):
            return ["a", "b"]

        def open(self, task):
            return Faulty()

    return Broken


def relative(one, other):
    return soft_masks(np.stack([one, other + 0 * one]))[0]


@pytest.mark.parametrize(
    ("share", "check", "advice"),
    [
        (lambda f, _: f.magnitude > 1, "a_louder_input", "relative to the signal"),
        (lambda f, _: f.magnitude / f.magnitude.max(1, keepdims=True), "silence_stays", "0/0"),
        (lambda f, _: np.random.default_rng().random(), "it_gives_the_same", "task.rng"),
        (lambda f, _: relative(f.magnitude, f.magnitude.mean(0)), "blocks_do_not", "Carry state"),
        (lambda f, _: relative(np.abs(f.spectra.sum(0)), f.magnitude), "opposite", "can cancel"),
        (lambda f, kept: kept.append(f.magnitude) or 0.5, "its_memory", "SpanMasker"),
        (lambda f, _: f.spectra.fill(0) or 0.5, "its_stems_add_up", "change no input"),
        (lambda f, _: np.ones(513), "its_stems_add_up", "raised ValueError"),
    ],
)
def test_a_broken_separator_is_told_what_to_fix(share, check, advice):
    (chosen,) = (c for c in checks(separator(share)) if c.__name__.startswith(check))
    with pytest.raises(AssertionError, match=advice):
        chosen()


def test_a_correct_separator_passes_and_a_late_one_does_not():
    assert failures(separator(lambda *_: 0.5)) == {}
    assert (
        "lookahead" in failures(separator(lambda *_: 0.5, late=True))["it_is_no_later_than_it_says"]
    )


def test_a_broken_analyzer():
    class Broken(StftAnalyzer):
        """Loses level, and overstates its latency."""

        def open(self, sample_rate):
            transform = super().open(sample_rate)
            transform.latency += 1
            transform._synthesis *= 0.99
            return transform

    assert {"it_gives_back_its_input", "its_latency_is_exact"} <= failures(Broken).keys()


def test_a_broken_model():
    class Settings(Params):
        n_fft: int

    class Broken(Model[Settings]):
        name, provides = "broken", frozenset({"spectra"})

        def learn(self, example):
            return {"spectra": example.magnitude.T * np.random.default_rng().random()}

    assert set(failures(Broken, params={"n_fft": 1})) == {
        "it_describes_itself",
        "its_parameters_serve_every_sample_rate",
        "it_learns_the_same_each_time",
        "it_can_be_saved_and_used_at_another_rate",
    }


def test_a_broken_evaluator():
    class Broken(Evaluator[Params]):
        """Is infinite."""

        name = "broken"

        def score(self, trial):
            return Scores({stem: {"x": np.inf} for stem in trial.stems})

    assert "not a finite float" in failures(Broken)["its_scores_are_finite_or_left_out"]


@pytest.mark.usefixtures("sounds")
def test_a_broken_provider():
    class Broken(LibraryProvider):
        """Finds one clip over and over, whatever the words."""

        def open(self, folder):
            catalog = super().open(folder)
            match = next(catalog.search("rain"))
            catalog.search = lambda _: itertools.repeat(match)
            return catalog

    assert len(failures(Broken, keyword="rain", library="sounds")) == 2


def test_a_class_that_is_not_a_component_is_refused():
    assert "not a subclass" in failures(int)["the_host_accepts_it"]


@pytest.mark.parametrize("name", ["../x", "1st", "class", "numpy", "plca", "cache"])
def test_a_new_plugin_needs_a_free_name(cli, name):
    Path("cache").mkdir()
    assert cli(f"new-plugin {name}").code == 1
    assert [path.name for path in Path().iterdir()] == ["cache"]


def test_the_tutorials_plugin_equals_the_shipped_one_in_effect(install):
    site = install("medians", snippets("tutorial.md", "python")[0])
    (site / "medians.toml").write_text(snippets("tutorial.md", "toml")[0])
    tone, clicks = np.sin(np.arange(2 * RATE) / 5) / 10, np.arange(2 * RATE) % 5000 == 2000
    for preset in ("medians", "hpss"):
        notes, hits = unbraid.separate(tone + clicks, sample_rate=RATE, preset=preset).values()
        assert min(snr(tone, notes), snr(1.0 * clicks, hits)) > 10
