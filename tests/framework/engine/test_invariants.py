"""What holds for every separator preset."""

import functools
from unittest import mock

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from tests.damage import FAULTS, damaged
from tests.support import QUICK, RATE, SHIPPED_PRESETS, SONGS, beeps, hiss, peak_bytes, snr
from unbraid._graph.build import load_graph

NOISE = {"noise": (hiss(seed=1), RATE)}
BOTH = NOISE | {"tone": (beeps(), RATE)}
CODEBOOKS = ["codebook", "gmm-map", "gmm-mmse", "ar-ml", "ar-mmse1", "ar-mmse2"]
CODEBOOKS += ["gsmm-map", "gsmm-mmse", "gsmm-freq", "gsmm-psd", "gmm-adapted", "factorial-hmm"]
PRESETS = [
    ("denoise", NOISE),
    ("split", NOISE),
    ("split", BOTH),
    ("split-live", BOTH),
    ("plca", NOISE),
    ("plca", BOTH),
    ("plca-semi", BOTH),
    ("plca-paper", NOISE),
    ("denoise-live", NOISE),
    ("denoise-low-latency", NOISE),
    ("online-plca", BOTH),
    ("online-is-nmf", NOISE),
    ("plca-live", BOTH),
    ("paint", NOISE),
    ("paint-paper", BOTH),
    ("nmf", BOTH),
    ("nmf-convolutive", BOTH),
    ("keywords", NOISE),
    ("keywords", BOTH),
    ("keywords-paper", BOTH),
    ("keywords-baseline", BOTH),
    ("keywords-preselect", BOTH),
    ("complex-nmf", BOTH),
    ("plca-channels", NOISE),
    ("isa", {}),
    ("nmf-components", {}),
    ("hpss", {}),
    ("spatial", BOTH),
    *((preset, BOTH) for preset in CODEBOOKS),
]
VOICES = [("voice", NOISE), ("voice", {}), ("voice-live", NOISE), ("rnnoise", {})]
VOICES += [("voice-rnnoise", {}), ("voice-rnnoise-live", NOISE)]
VOICES += [("deepfilternet", {}), ("deepfilternet-live", {})]
"""Networks magnify rounding errors, so these are only roughly independent of the level."""
RESTORERS = [
    (name + live, {}) for name in ("dehum", "declick", "dereverb") for live in ("", "-live")
]
RESTORERS += [("declip", {}), ("fill-gaps", {}), ("remove-offset", {})]
"""These remove nothing from most sounds, so their levels are tried on a worn one."""
ROUNDING_SENSITIVE = {"gsmm-psd", "ar-ml"}
"""These magnify a rounding error in the input about a hundredfold, at any level."""


def each(cases):
    ids = ["-".join([preset, *examples]) for preset, examples in cases]
    return pytest.mark.parametrize("case", cases, ids=ids)


@functools.cache
def quick(preset):
    """Those of the settings that make a run quick which this preset has."""
    nodes, more = load_graph(preset).settings, {"dictionary.states": 4, "training.steps": 4}
    known = {f"{node}.{key}" for node, keys in nodes.items() for key in keys}
    return {key: value for key, value in (QUICK | more).items() if key in known}


def separate(audio, preset="denoise", examples=NOISE, rate=RATE, **options):
    return unbraid.separate(audio, sample_rate=rate, preset=preset, examples=examples, **options)


def assert_whole(audio, *arguments, **options):
    """The stems add up to the input, and not just because the last is the input less the others.

    The engine usually makes one stem by that subtraction. Here it must also synthesize each stem
    from its own spectrum, and get the same.
    """
    stems = separate(audio, *arguments, **options)
    with mock.patch("unbraid._engine.separators.is_exact", return_value=False):
        synthesized = separate(audio, *arguments, **options)
    assert {(stem.shape, stem.dtype.name) for stem in stems.values()} == {(audio.shape, "float32")}
    for found in (stems, synthesized):
        np.testing.assert_allclose(sum(found.values()), audio, atol=1e-5)
    np.testing.assert_allclose([*stems.values()], [*synthesized.values()], atol=1e-5)


def test_no_shipped_preset_is_left_out():
    """A preset with effects or mixes changes the sound, so its outputs are not stems."""
    graphs = (load_graph(path) for path in SHIPPED_PRESETS if path.stem not in SONGS)
    only_separate = {graph.name for graph in graphs if len(graph.separators) == len(graph.nodes)}
    # These need several channels or marks, or give one stem. Their own tests, and the kit's, hold
    # them to the rules.
    tested_elsewhere = {
        "spatial-blind",
        "fill-channel",
        "flip-channel",
        "debleed",
        "repair",
        "correct",
        "level",
    }
    tested_here = {preset for preset, _ in PRESETS + VOICES + RESTORERS}
    assert only_separate == tested_here | tested_elsewhere


@each(PRESETS + VOICES + RESTORERS)
@settings(max_examples=settings().max_examples // 10)
@pytest.mark.filterwarnings("ignore:Most of the input was taken for noise")  # It is all noise.
@given(
    rate=st.sampled_from([8000, 16_000, 22_050, 44_100, 192_000]),
    channels=st.integers(1, 8),
    length=st.integers(8, 20_000),
    linked=st.booleans(),
)
def test_stems_add_up_to_the_input(case, rate, channels, length, linked):
    audio = 4 * hiss(length / rate, rate, channels=channels)
    links = {f"{node.name}.link_channels": linked for node in load_graph(case[0]).separators}
    assert_whole(audio, *case, rate, settings=quick(case[0]) | links)


@each(PRESETS)
def test_a_louder_input_gives_the_same_stems_louder(case):
    (preset, examples), audio = case, beeps(1) + hiss(1)
    gains, tolerance = (1e-12, 1e-5, 0.3, 1e4), 1e-5
    if preset in ROUNDING_SENSITIVE:  # A power of two rounds nothing, so nothing may differ.
        gains, tolerance = (2.0**-40, 2.0**-17, 0.25, 2.0**13), 0
    plain = separate(audio, preset, examples, settings=quick(preset))
    assert sum(stem.std() > 1e-3 for stem in plain.values()) >= 2
    for gain in gains:
        scaled_examples = examples
        if preset.startswith("denoise"):  # These go by the example's level, so it grows louder too.
            scaled_examples = {name: (gain * sound, RATE) for name, (sound, _) in examples.items()}
        scaled = separate(gain * audio, preset, scaled_examples, settings=quick(preset))
        for name, stem in scaled.items():
            np.testing.assert_allclose(stem / gain, plain[name], atol=tolerance, err_msg=f"{gain=}")


@each(RESTORERS)
@pytest.mark.parametrize("gain", [2.0**-17, 2.0**7])
def test_a_louder_input_is_restored_in_the_same_way(case, gain):
    audio = damaged(*FAULTS)
    plain, scaled = (separate(each * audio, *case)["restored"] / each for each in (1, gain))
    np.testing.assert_allclose(scaled, plain, atol=1e-4)


@each(PRESETS + RESTORERS)
def test_a_sound_may_fade_through_denormal_numbers_to_silence(case):
    audio = np.float32(hiss(1) * np.logspace(0, -50, RATE))
    assert_whole(audio, *case, settings=quick(case[0]))


def test_the_seed_decides_the_output():
    first, again, other = (separate(beeps() + hiss(), seed=seed)["noise"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("gains", [(1, 0), (1, -1), (1, 0.5)])
def test_stereo_separates_as_mono_does_and_keeps_its_image(gains):
    audio, pan = beeps() + hiss(), np.array(gains, np.float32)[:, None]
    np.testing.assert_allclose(
        separate(pan * audio)["speech"], pan * separate(audio)["speech"], atol=1e-5
    )


@each(PRESETS + VOICES + RESTORERS)
def test_silence_stays_silence_and_one_sample_stays_one(case):
    silent = separate(np.zeros(RATE), *case, settings=quick(case[0]))
    assert not any(stem.any() for stem in silent.values())
    assert_whole(np.ones((1, 1), np.float32), *case, settings=quick(case[0]))


@each([("denoise", NOISE), ("plca", NOISE), ("plca", BOTH)])
def test_a_gap_or_an_offset_does_not_harm_the_separation(case):
    audio = beeps() + hiss()
    tone = "tone" if case[1] is BOTH else {"denoise": "speech", "plca": "rest"}[case[0]]
    plain = snr(beeps(), separate(audio, *case)[tone])
    after_gap = separate(np.pad(audio, ((0, 0), (3 * RATE, 0))), *case)[tone]
    offset = separate(audio + 0.3, *case)[tone][:, RATE // 4 : -RATE // 4]
    assert plain > snr(beeps(), audio) + 4
    assert not after_gap[:, : 2 * RATE].any()
    assert snr(beeps(), after_gap[:, 3 * RATE :]) > plain - 2
    assert snr(beeps()[:, RATE // 4 : -RATE // 4], offset - offset.mean()) > plain - 2


def test_spans_leave_no_seams():
    tone = beeps(12)
    speech = separate(tone + hiss(12), settings={"split.span_seconds": 2.3})["speech"]
    assert min(map(snr, tone.reshape(12, -1), speech.reshape(12, -1))) > 17


def test_the_band_above_a_model_is_kept_in_the_rest():
    low, high = beeps(rate=44_100), beeps(rate=44_100, hertz=12_000)
    stems = separate(low + high, "plca", {"tone": BOTH["tone"]}, 44_100)
    assert snr(low, stems["tone"]) > 20
    assert snr(high, stems["rest"]) > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("threads", "short", "long", "growth"),
    # The threads' queues take over a minute to fill. Each growth is half a byte a further sample.
    [("1", 60, 300, 1.09), ("2", 150, 1050, 1.18)],
)
def test_memory_does_not_grow_with_length(threads, short, long, growth, cli, monkeypatch):
    def peak(seconds):
        soundfile.write(f"{seconds}.wav", hiss(seconds).T, RATE)
        return peak_bytes(cli, f"denoise {seconds}.wav --noise 0:1 --set split.iterations=1")

    monkeypatch.setenv("UNBRAID_THREADS", threads)
    peak(2)  # Imports count too.
    assert peak(long) < growth * peak(short)
