"""The mask networks that are trained on the user's examples."""

import dataclasses
import itertools
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import QUICK, RATE, beeps, hiss, in_blocks, recording, snr, vowels
from unbraid.numerics import Perceptron, normalized
from unbraid.plugin import Grid, Training
from unbraid_split import fitting
from unbraid_split.bands import Layout, averaged
from unbraid_split.bin_network import REACH
from unbraid_split.likeness import confusion, hedge
from unbraid_split.mixing import Mixer
from unbraid_split.model import NetworkModel, NetworkParams
from unbraid_split.networks import Networks

BRIEF = QUICK | {"training.steps": 20}
EXAMPLES = {"voice": (vowels(2, pitch=120), RATE), "hiss": (hiss(seed=1), RATE)}
LAYOUT = Layout(Grid(8000, 16, 64, np.fft.rfftfreq(64, 1 / 8000)))


def separate(audio, preset="split", examples=EXAMPLES, rate=RATE, settings=BRIEF, **options):
    given = {"sample_rate": rate, "preset": preset, "examples": examples, "settings": settings}
    return unbraid.separate(audio, **given, **options)


def trained_models(*, causal=False):
    models = {
        name: unbraid.learn(sound, preset="split", settings=QUICK)
        for name, sound in EXAMPLES.items()
    }
    model = NetworkModel(NetworkParams(steps=2, causal=causal))
    arrays = {**models["voice"].arrays, **model.train(Training(models, np.random.default_rng(0)))}
    return models | {"voice": dataclasses.replace(models["voice"], arrays=arrays)}


def mixtures(sources, count):
    rng = np.random.default_rng(0)
    examples = [(rng.random((9, 33), np.float32) + 0.1, LAYOUT.edges) for _ in range(sources)]
    return Mixer(examples, LAYOUT, rng).draw(count, range(2), rng, slice(None))


def test_two_sources_are_mixed_as_complex_spectra_would_be():
    drawn = mixtures(2, 40)
    is_heard = (drawn.parts.min(axis=0) > 1e-3 * drawn.parts.max(axis=0)) & (drawn.power > 1e-5)
    (a, b), power = np.sqrt(drawn.parts[:, is_heard], dtype=float), drawn.power[is_heard]
    cosines = (power - a**2 - b**2) / (2 * a * b)
    assert 0.99 < np.abs(cosines).max() < 1.001
    mixture = a + b * np.exp(1j * np.arccos(cosines.clip(-1, 1)))
    np.testing.assert_allclose(drawn.ideal[0, is_heard], (a / mixture).real, atol=2e-3, rtol=2e-3)


@pytest.mark.parametrize("sources", [2, 3, 5])
def test_each_source_is_drawn_loudest_far_down_and_silent(sources):
    drawn = mixtures(sources, 600)
    np.testing.assert_allclose(drawn.ideal.sum(axis=0)[drawn.power > 1e-4], 1, atol=1e-2)
    assert drawn.power.sum(axis=2).mean() == pytest.approx(1, abs=0.1)
    for shares in drawn.shares.T:
        counts, _ = np.histogram(10 * np.log10(shares), [-200, -50, -20, -10, -3, 0])
        assert counts.min() > 10


def test_the_gradient_through_the_softmax_equals_finite_differences(monkeypatch):
    monkeypatch.setattr(fitting, "_LEAK", 0)
    rng = np.random.default_rng(0)
    outputs, step, slopes = rng.normal(size=(2, 9)), rng.normal(0, 1e-6, (2, 9)), rng.random((3, 9))

    def masks(values):
        return fitting.softmax(fitting.scores_of(values))

    rise = (slopes * (masks(outputs + step) - masks(outputs - step))).sum()
    assert rise == pytest.approx(2 * (fitting.at_outputs(masks(outputs), slopes) * step).sum())


def test_a_network_absorbs_the_scaling_of_its_features():
    rng = np.random.default_rng(0)
    network, features = Perceptron.random([4, 5, 2], rng), rng.random((6, 4), np.float32)
    scaling = fitting.Scaling(*rng.random((2, 4), np.float32))
    expected = network(scaling.apply(features.copy()).T)
    np.testing.assert_allclose(scaling.absorbed_by(network)(features.T), expected, atol=1e-6)


@given(size=st.integers(1, 150), before=st.integers(0, 60), after=st.integers(0, 60))
def test_the_moving_average_is_the_mean_of_each_window(size, before, after):
    values = np.random.default_rng(0).random((2, size, 3), np.float32)
    expected = [values[:, max(0, i - before) : i + after + 1].mean(axis=1) for i in range(size)]
    np.testing.assert_allclose(averaged(values, before, after), np.stack(expected, 1), rtol=1e-5)


def test_confusion_is_the_power_of_the_frames_whose_nearest_is_another_sources():
    rng = np.random.default_rng(0)
    examples = [rng.random((frames, 5), np.float32) ** 3 for frames in (30, 24, 40)]

    def errors(own, other):
        def likeness(a, b):
            return np.sqrt(a * b / a.sum() / b.sum()).sum()

        def is_mistaken(t):
            held_back = [frame for u, frame in enumerate(own) if abs(t - u) >= 4]
            best = [max(likeness(own[t], frame) for frame in side) for side in (held_back, other)]
            return best[1] > best[0]

        return np.average([*map(is_mistaken, range(len(own)))], weights=np.square(own).sum(axis=1))

    found = confusion(examples, gap=4)
    for a, b in itertools.permutations(range(3), 2):
        both_ways = errors(examples[a], examples[b]) + errors(examples[b], examples[a])
        assert found[a, b] == pytest.approx(both_ways / 2, abs=1e-5)


@pytest.mark.parametrize(
    ("sharpness", "mistaken", "left"), [(1, 0.4, 0.15), (1, 0.1, 1), (20, 0.4, 1)]
)
def test_only_the_undecided_masks_of_like_sources_are_flattened(sharpness, mistaken, left):
    rng = np.random.default_rng(0)
    masks = fitting.softmax(sharpness * rng.standard_normal((3, 40, 30), np.float32))
    power, before = rng.random((40, 30), np.float32), masks.copy()
    hedge(masks, power, np.array([[0, mistaken, 0], [mistaken, 0, 0], [0, 0, 0]]))
    spreads = [np.std(m[0] / (m[0] + m[1])) for m in (masks, before)]
    assert spreads[0] == pytest.approx(left * spreads[1], rel=1e-3)
    np.testing.assert_array_equal(masks[2], before[2])
    np.testing.assert_allclose(masks.sum(axis=0), 1, atol=1e-6)
    np.testing.assert_allclose(np.vdot(masks[0], power), np.vdot(before[0], power), rtol=1e-4)


@pytest.mark.parametrize("preset", ["split", "split-live"])
def test_examples_that_cannot_be_told_apart_are_named(preset):
    examples = EXAMPLES | {"more": (hiss(seed=2), RATE)}
    with pytest.warns(unbraid.UnbraidWarning) as caught:
        separate(vowels(2) + hiss(), preset, examples, settings=QUICK | {"training.steps": 2})
    (message,) = (str(each.message) for each in caught if "tell apart" in str(each.message))
    assert "'hiss' and 'more'" in message


@pytest.mark.parametrize("causal", [False, True])
def test_only_causal_networks_give_the_same_masks_from_the_last_few_frames(causal):
    networks = Networks.stored_in([*trained_models(causal=causal).values()])
    rng, bands = np.random.default_rng(0), len(networks.layout.widths)
    power, guide = rng.random((40, bands), np.float32) ** 8 / 30, np.ones((2, 40, bands), "f") / 2
    shares, now = normalized(rng.random((40, 2), np.float32)), 25
    whole = networks.masks(power, guide, shares)[:, now]
    recent = networks.masks(power[now - REACH : now + 1], guide[:, :1], shares[now, None])[:, 0]
    assert (np.abs(whole - recent).max() < 1e-5) == causal


@pytest.mark.slow_except(preset=["split"])
@pytest.mark.parametrize("preset", ["split", "split-live"])
def test_a_source_20_db_down_is_brought_out_and_the_louder_gains_too(preset):
    voice = vowels(3)
    faint = hiss(3) * 0.1 * voice.std() / 0.05
    stems = separate(voice + faint, preset, settings=QUICK | {"training.steps": 40})
    assert snr(voice, stems["voice"]) > 21
    assert snr(faint, stems["hiss"]) > 1


def test_three_sources_are_told_apart_and_a_rest_keeps_its_share():
    sources = {"voice": vowels(2), "hiss": 0.5 * hiss(), "tone": 0.5 * beeps(hertz=3100)}
    examples = EXAMPLES | {"tone": (beeps(hertz=3100), RATE)}
    stems = separate(sum(sources.values()), examples=examples)
    assert min(snr(sound, stems[name]) for name, sound in sources.items()) > 7
    stems = separate(sum(sources.values()), settings=BRIEF | {"split.always_rest": True})
    assert snr(sources["tone"], stems["rest"]) > 5


@pytest.mark.slow_except(rate=[44_100])
@pytest.mark.parametrize("rate", [8000, 44_100])
def test_one_training_serves_other_sample_rates_and_a_dc_offset(rate):
    examples = {"tone": (beeps(), RATE), "hiss": (hiss(rate=48_000, seed=1), 48_000)}
    tone = beeps(rate=rate)
    found = separate(tone + hiss(rate=rate) + 0.5, examples=examples, rate=rate)["tone"]
    middle = np.s_[:, rate // 4 : -rate // 4]
    assert snr(tone[middle], found[middle] - found[middle].mean()) > 14


def test_a_live_stream_does_not_depend_on_its_block_sizes():
    audio = vowels(1) + hiss(1, channels=2)
    effect = unbraid.Effect("split-live", stem="voice", examples=EXAMPLES, settings=BRIEF)
    assert np.array_equal(in_blocks(effect, audio, [333, 50]), in_blocks(effect, audio, [8000]))
    assert effect.latency(RATE) == unbraid.Effect("plca-live", examples=EXAMPLES).latency(RATE)


def test_a_stream_refuses_networks_that_read_later_frames():
    with pytest.raises(unbraid.UnbraidError, match="set its model's `causal`"):
        separate(hiss(), "split-live", settings=BRIEF | {"training.causal": False})


def test_networks_are_kept_only_for_their_own_sources_in_their_order():
    models, rng = trained_models(), np.random.default_rng(0)
    model = NetworkModel(NetworkParams(steps=2))
    assert not model.train(Training(models, rng))
    other = unbraid.learn((beeps(), RATE), preset="split", settings=QUICK)
    assert Networks.stored_in([models["voice"], other]) is None
    assert Networks.stored_in([models["hiss"], models["voice"]]) is None
    assert not model.train(Training({"voice": models["voice"]}, rng))


@pytest.mark.parametrize("name", ["networks.0.0", "networks.1.4", "networks.mean-spectra"])
def test_damaged_networks_get_an_error(name):
    models = trained_models()
    arrays = {**models["voice"].arrays, name: np.ones((3, 3))}
    models["voice"] = dataclasses.replace(models["voice"], arrays=arrays)
    with pytest.raises(unbraid.UnbraidError, match="networks are damaged; learn it again"):
        separate(hiss(), examples=None, models=models)


@pytest.mark.slow
def test_an_exported_plugin_holds_its_networks(cli):
    for name, sound in EXAMPLES.items():
        unbraid.save_model(unbraid.learn(sound, preset="split-live"), f"{name}.model")
    given = "--model voice=voice.model --model hiss=hiss.model --set training.steps=4"
    assert cli(f"export -p split-live {given} -o Split.vst3").code == 0
    shutil.unpack_archive("Split.vst3/Contents/Resources/models.zip", "models")
    stored = [unbraid.load_model(path) for path in Path("models").glob("*.model")]
    assert any(Networks.stored_in(order) for order in itertools.permutations(stored))


@pytest.mark.slow
def test_speech_and_piano_that_were_20_db_apart_both_gain():
    speech, piano = recording("speech/slt.flac", 0, 30), recording("music/piano.flac", 60, 30)
    examples = {"speech": (speech[:, 8 * RATE :], RATE), "piano": (piano[:, 8 * RATE :], RATE)}
    speech, piano = (0.05 * x[:, : 8 * RATE] / x[:, : 8 * RATE].std() for x in (speech, piano))
    for sources in (
        {"speech": speech, "piano": piano / 10},
        {"piano": piano, "speech": speech / 10},
    ):
        stems = separate(sum(sources.values()), examples=examples, settings={})
        louder, quieter = (snr(sound, stems[name]) for name, sound in sources.items())
        assert louder > 21
        assert quieter > 1
