"""A user's copy of a released preset sounds as it did, and its settings and models still work."""

import numpy as np
import pytest

import unbraid
from tests.presets.sounds import SCENES, SUPERSEDED, measure, read_figures, versions
from tests.support import RATE, beeps, hiss, snr, vowels
from unbraid._graph.build import load_graph

FIGURES, VERSIONS = read_figures(), versions()


def each_scene():
    """Quick are the present versions, each in the first scene that it takes."""
    for name, scenes in FIGURES.items():
        for number, scene in enumerate(scenes):
            trains = name.startswith("split") and scene == "two examples"
            is_slow = number > 0 or trains or VERSIONS[name].parent == SUPERSEDED
            yield pytest.param(name, scene, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize(("name", "scene"), list(each_scene()))
def test_each_version_sounds_as_it_did(name, scene):
    """To change a shipped preset's sound, first copy it to presets/superseded."""
    expected = {stem: pytest.approx(pair, abs=0.03) for stem, pair in FIGURES[name][scene].items()}
    assert measure(VERSIONS[name], scene) == expected


def test_each_version_has_figures_that_neither_silence_nor_the_mixture_would_meet():
    def tells(scene, stems):
        wanted, unwanted, _ = SCENES[scene]
        trivial = [[0, 0], [snr(sound, wanted + unwanted) for sound in (wanted, unwanted)]]
        return all(
            np.abs(np.subtract(trivial, pair)).max(axis=1).min() > 0.5 for pair in stems.values()
        )

    assert FIGURES.keys() == VERSIONS.keys(), "run `python -m tests.formats.make`"
    for name, scenes in FIGURES.items():
        assert any(tells(scene, stems) for scene, stems in scenes.items()), name


def settings_of(graph):
    return {f"{n}.{k}": value for n, keys in graph.settings.items() for k, value in keys.items()}


@pytest.mark.parametrize("name", ["denoise", "denoise-live", "denoise-low-latency", "podcast"])
def test_a_shipped_denoiser_takes_the_settings_and_models_of_its_release(name):
    released = load_graph(path := SUPERSEDED / f"{name}.1.toml")
    assert load_graph(name, settings_of(released)).outputs == released.outputs
    model, audio = unbraid.learn((hiss(seed=1), RATE), preset=path), beeps(5) + hiss(5) / 10
    kept = unbraid.denoise(audio, sample_rate=RATE, preset=name, model=model)
    assert snr(hiss(5) / 10, kept["noise"]) > 5


RELEASED_SPLITS = {  # From release 18302d3. These cross the joins between spans.
    "plca": ({"examples": {"noise": hiss(seed=1)}}, 12.311),
    "keywords": ({"examples": {"noise": hiss(seed=1)}}, 16.414),
    "paint": ({"labels": [unbraid.Box(source="noise", low=1000, end=2)]}, 9.617),
}


@pytest.mark.parametrize("name", RELEASED_SPLITS)
def test_a_copy_of_a_released_splitter_sounds_as_it_did_in_short_spans(name):
    guidance, released = RELEASED_SPLITS[name]
    options = {"preset": SUPERSEDED / f"{name}.1.toml", "settings": {"split.span_seconds": 2}}
    stems = unbraid.separate(beeps(5) + hiss(5), sample_rate=RATE, **options, **guidance)
    assert snr(beeps(5), stems["rest"]) == pytest.approx(released, abs=0.01)


RELEASED_SNRS = {  # From release 18302d3, with no example and with one.
    "denoise": (22.205, 23.027),
    "denoise-live": (1.677, 24.778),
    "denoise-low-latency": (1.733, 24.287),
    "podcast": (10.178, 10.263),
}


@pytest.mark.parametrize("name", RELEASED_SNRS)
def test_a_copy_of_a_released_denoiser_sounds_as_it_did_after_it_has_learned(name):
    options = {"sample_rate": RATE, "preset": SUPERSEDED / f"{name}.1.toml"}
    for examples, released in zip(
        [None, {"noise": hiss(seed=1)}], RELEASED_SNRS[name], strict=True
    ):
        stems = unbraid.separate(beeps(5) + hiss(5), examples=examples, **options)
        assert snr(beeps(5), stems["speech"]) == pytest.approx(released, abs=0.01)


@pytest.mark.parametrize("name", RELEASED_SPLITS)
def test_a_shipped_splitter_takes_the_settings_of_its_release(name):
    released = load_graph(SUPERSEDED / f"{name}.2.toml")
    settings = {key: value for key, value in settings_of(released).items() if value is not None}
    assert settings.items() <= settings_of(load_graph(name, settings)).items()


@pytest.mark.parametrize("name", RELEASED_SPLITS)
def test_a_shipped_splitter_takes_the_models_of_its_release(name):
    models = {
        source: unbraid.learn((audio, RATE), preset=SUPERSEDED / f"{name}.1.toml")
        for source, audio in {"noise": hiss(seed=1), "tone": beeps()}.items()
    }
    stems = unbraid.separate(beeps(5) + hiss(5), sample_rate=RATE, preset=name, models=models)
    assert snr(beeps(5), stems["tone"]) > 15


@pytest.mark.parametrize("name", ["voice", "voice-live"])
def test_a_shipped_voice_preset_takes_the_settings_and_models_of_its_release(name):
    released = load_graph(path := SUPERSEDED / f"{name}.1.toml")
    model = unbraid.learn((hiss(seed=1), RATE), preset=path)
    options = {"sample_rate": RATE, "preset": name, "models": {"noise": model}}
    speech, noise = vowels(1), hiss(1)
    for given in ({}, settings_of(released)):
        stems = unbraid.separate(speech + noise, settings=given, **options)
        assert snr(speech, stems["speech"]) > snr(speech, speech + noise) + 4
