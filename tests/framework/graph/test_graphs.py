from pathlib import Path

import numpy as np
import pedalboard
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid._audio.pcm import Format
from unbraid._engine.pipeline import Pipeline
from unbraid._graph.build import build_graph
from unbraid._graph.planning import make_plan
from unbraid._graph.presets import find_preset
from unbraid._graph.registry import Registry
from unbraid._sources.learner import prepare

BASE = '[analyzers.stft]\n[models.dictionary]\nuse = "plca"\n[separators.split]\nuse = "plca"\n'
NOISE = {"noise": (hiss(seed=1), RATE)}


def run(text, audio, examples=None, encoding="utf-8", **options):
    Path("mine.toml").write_bytes(text.encode(encoding))
    rate = None if isinstance(audio, str) else RATE
    return unbraid.separate(
        audio, sample_rate=rate, preset="mine.toml", examples=examples, **options
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "iteratons = 3", "no key 'split.iteratons'; did you mean 'iterations'"),
        (BASE + 'inptu = "x"', "did you mean 'input'"),
        (BASE + "iterations = 0", "'split.iterations' cannot be 0"),
        (BASE + "smoothing = 0,5", "line 6.*decimals with a point"),
        (BASE + "[efects.x]", "did you mean 'effects'"),
        (BASE + 'model = "dictonary"', "did you mean 'dictionary'"),
        (BASE + 'sources = ["noise", "wind"]', "needs an example of 'wind'"),
        (BASE + 'sources = ["nois"]', "no source called 'noise'; did you mean 'nois'"),
        (BASE + 'rest = "noise"', "two stems called 'noise'"),
        (BASE + '[effects.Gain]\ninput = "spilt.rest"', "node 'spilt'; did you mean 'split'"),
        (BASE + '[outputs]\nx = "split.nose"', "did you mean 'split.noise'"),
        (BASE + 'input = "Gain"\n[effects.Gain]\ninput = "split.rest"', "cycle, .*Gain -> split"),
        (BASE + "[effects.Compresor]", "did you mean 'Compressor'"),
        (BASE + "[effects.Gain]\ngain = 3", "did you mean 'gain_db'"),
        (BASE + "[effects.VST3Plugin]", "pass allow_vst3=True"),
        (BASE + "[effects.Compressor]\nratio = 0", "pedalboard refuses"),
        (BASE + "[effects.split]", "Two nodes are called 'split'"),
        (BASE + "[separators.plac]", "did you mean 'plca'"),
        ("format = 2", "upgrade unbraid"),
        ("", "no step, separator, effect or mix"),
    ],
)
def test_faults_are_reported_before_any_audio_is_read(text, message):
    with pytest.raises(unbraid.UnbraidError, match=message):
        run(text, "missing.wav", NOISE)


def test_a_cascade_peels_off_one_source_after_another():
    text = BASE + 'sources = "noise"\nrest_penalty = 0.1\n[separators.plca]\ninput = "split.rest"'
    low, high = beeps(), beeps(hertz=2500)[:, ::-1]
    stems = run(text, low + high + hiss(), NOISE | {"low": low})
    assert list(stems) == ["noise", "low", "rest"]
    assert min(snr(low, stems["low"]), snr(high, stems["rest"])) > 12
    np.testing.assert_allclose(sum(stems.values()), low + high + hiss(), atol=1e-5)


def test_stems_of_one_name_are_told_apart_by_their_nodes():
    text = '[analyzers.stft]\n[separators.hpss]\n[separators.again]\nuse = "hpss"\n'
    stems = run(text + 'input = "hpss.harmonic"', hiss(0.2))
    assert list(stems) == ["hpss.percussive", "harmonic", "again.percussive"]
    np.testing.assert_allclose(sum(stems.values()), hiss(0.2), atol=1e-5)


def test_branches_are_aligned_before_a_mix():
    text = BASE + (
        '[effects.Invert]\ninput = "split.noise"\n[effects.BrickwallLimiter]\n[mixes.out]\n'
        'gains_db = { BrickwallLimiter = 0, Invert = 0 }\n[outputs]\na = "out"\nb = "split.rest"'
    )
    stems = run(text, beeps(5) + hiss(5), NOISE)
    np.testing.assert_allclose(stems["a"], stems["b"], atol=1e-5)


def test_effects_equal_pedalboards_own_on_every_channel():
    audio = hiss(5, channels=4)
    stems = run('[effects.Reverb]\n[effects.LadderFilter]\ninput = "Reverb"\nmode = "HPF24"', audio)
    ladder = pedalboard.LadderFilter(mode=pedalboard.LadderFilter.Mode.HPF24)
    board = pedalboard.Pedalboard([pedalboard.Reverb(), ladder])
    expected = np.vstack([board(audio[:2], RATE), board(audio[2:], RATE)])
    np.testing.assert_allclose(stems["LadderFilter"], expected, atol=1e-6)


def test_examples_pass_through_the_effects_before_their_separator():
    spectra = unbraid.learn(
        NOISE["noise"], preset="podcast", settings={"highpass.cutoff_frequency_hz": 4000}
    ).arrays["spectra"]
    assert spectra[:, :40].mean() < 0.2 * spectra[:, -40:].mean()


def test_output_does_not_depend_on_the_blocks():
    registry, audio = Registry(), beeps() + hiss(channels=2)
    quick = {"split.iterations": 2, "split.span_seconds": 1}
    plan = make_plan(build_graph(find_preset("podcast", registry), registry, quick), ["noise"])
    models = {("split", "noise"): unbraid.learn((hiss(0.5), RATE), preset="podcast")}
    prepared = prepare(plan, models)

    def speech(blocks):
        return np.hstack([out["speech"] for out in Pipeline(prepared, Format(RATE, 2)).run(blocks)])

    whole = speech([audio])

    @given(cuts=st.lists(st.integers(0, 2 * RATE), max_size=12))
    def check(cuts):
        np.testing.assert_allclose(speech(np.split(audio, sorted(cuts), axis=1)), whole, atol=1e-6)

    check()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_presets_as_windows_saves_them(encoding):
    stems = run('\r\n[mixes."é"]\r\ngains_db.input = -20\r\n', hiss(), encoding=encoding)
    np.testing.assert_allclose(stems["é"], hiss() / 10, rtol=1e-6)


def test_a_users_preset_hides_a_shipped_one():
    Path("config/presets").mkdir(parents=True)
    Path("config/presets/plca.toml").write_text("[effects.Invert]")
    assert list(unbraid.separate(hiss(), sample_rate=RATE, preset="plca")) == ["Invert"]
