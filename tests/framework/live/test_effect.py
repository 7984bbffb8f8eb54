import functools
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pedalboard
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, SHIPPED_PRESETS, SONGS, beeps, hiss, in_blocks, snr
from unbraid import Effect, UnbraidError
from unbraid._graph.build import load_graph
from unbraid._live.effect import StreamingEffect

NOISE = {"noise": (hiss(seed=1), RATE)}
STREAMING = [
    path.stem
    for path in SHIPPED_PRESETS
    if path.stem not in SONGS
    and all(node.separator.streams for node in load_graph(path).separators)
    and not load_graph(path).restore
    and path.stem not in ("gmm-map", "gsmm-mmse", "ar-ml", "ar-mmse2")  # Others have their parts.
]
ONE_OF_EACH_KIND = ["denoise-live", "podcast-live", "voice-live", "rnnoise", "online-plca", "hpss"]
"""These run with the quick tests, where the kit also passes blocks through every separator."""
SIZES = st.lists(st.integers(0, 3) | st.integers(1, 3000), max_size=6).map(lambda s: [*s, 97])

BRANCHES = """
[analyzers.stft]
[models.online-plca]
components = 3
[separators.split]
use = "online-plca"
input = "highpass"
[effects.highpass]
use = "HighpassFilter"
[effects.limit]
use = "BrickwallLimiter"
input = "split.rest"
[effects.hall]
use = "Reverb"
[mixes.all]
gains_db = { limit = 0, "split.noise" = 0, highpass = 0, hall = -6 }
"""


def examples_for(preset):
    separator = load_graph(preset).separators[-1].separator.name
    if separator in ("supervised-plca", "codebook", "nmf"):
        return NOISE | {"tone": (beeps(), RATE)}
    restores = load_graph(preset).keep == "restored"
    return {} if restores or separator in ("rnnoise", "online-deepfilternet", "hpss") else NOISE


@functools.cache
def effect_for(preset):
    return Effect(preset, examples=examples_for(preset))


def gain(effect, noise, clean):
    """Stream a second of noise, and measure how much less of it is left."""
    noisy = clean + noise
    effect(noisy, RATE, reset=False)
    out = effect(noisy, RATE, reset=False)
    return snr(np.roll(clean, effect.latency(RATE)), out) - snr(clean, noisy)


@pytest.mark.slow_except(preset=ONE_OF_EACH_KIND)
@pytest.mark.parametrize("preset", STREAMING)
@settings(max_examples=8)
@given(
    sizes=SIZES,
    rate=st.sampled_from([8000, 16_000, 44_100, 48_000]),
    channels=st.integers(1, 3),
    seconds=st.floats(0.001, 0.7),
)
def test_blocks_do_not_change_the_output_and_the_latency_is_exact(
    preset, sizes, rate, channels, seconds
):
    effect = effect_for(preset)
    channels = 2 if preset in ("fill-channel", "flip-channel") else channels  # These mend a pair.
    audio = hiss(seconds, rate, channels=channels) + beeps(seconds, rate)
    effect.prepare(rate, channels)
    np.testing.assert_allclose(
        in_blocks(effect, audio, sizes, rate), effect(audio, rate), atol=1e-6
    )


@pytest.mark.slow_except(preset=ONE_OF_EACH_KIND)
@pytest.mark.parametrize("preset", STREAMING)
def test_one_sample_at_a_time_gives_the_offline_stem(preset):
    audio = (beeps() + hiss(channels=2))[:, 7000:10_000]
    stems = unbraid.separate(audio, sample_rate=RATE, preset=preset, examples=examples_for(preset))
    first = next(iter(stems.values()))
    np.testing.assert_allclose(in_blocks(effect_for(preset), audio, [1]), first, atol=1e-6)


@pytest.mark.parametrize("rate", [8000, 22_050, 44_100, 48_000, 192_000])
def test_the_denoisers_keep_their_delays(rate):
    assert 0.019 < effect_for("denoise-low-latency").latency(rate) / rate <= 0.020
    assert 0.031 < effect_for("denoise-live").latency(rate) / rate <= 0.032


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_branches_are_aligned_and_effects_keep_their_state(channels):
    Path("branches.toml").write_text(BRANCHES)
    audio = beeps(1) + hiss(1, channels=channels)
    whole = unbraid.separate(audio, sample_rate=RATE, preset="branches.toml", examples=NOISE)
    effect = Effect("branches.toml", examples=NOISE)
    effect.prepare(RATE, channels)
    np.testing.assert_allclose(in_blocks(effect, audio, [1, 2, 500, 3]), whole["all"], atol=1e-5)


@pytest.mark.parametrize(
    ("preset", "sources", "other"),
    [
        ("denoise", [], "denoise-live"),
        ("plca", ["a", "b"], "plca-live"),
        ("plca", [], "plca-live"),
        ("nmf-components", [], "hpss"),
        ("plca", ["a"], "online"),
    ],
)
def test_a_graph_that_cannot_stream_names_its_node_and_another_preset(preset, sources, other):
    with pytest.raises(UnbraidError, match=f"node 'split'.*try '{other}"):
        StreamingEffect(preset, examples=dict.fromkeys(sources, "unread.wav"))


@pytest.mark.parametrize("preset", ["podcast", "voice", "voice-rnnoise", "deepfilternet"])
def test_an_offline_preset_names_its_live_twin_under_any_name(preset):
    Path("mine.toml").write_text(load_graph(preset).as_toml(""))
    for name in (preset, "mine.toml"):
        effect = Effect(name)
        for live_use in (
            functools.partial(effect, hiss(), RATE, reset=False),
            functools.partial(effect.export, "Mine.vst3"),
            effect.relearn,
        ):
            with pytest.raises(UnbraidError, match=f"try '{preset}-live'"):
                live_use()


@pytest.mark.parametrize("examples", [None, NOISE, {"noise": "0:0.4"}])
def test_an_offline_preset_takes_whole_recordings(examples):
    audio, effect = beeps() + hiss(channels=2), Effect("podcast", examples=examples)
    stems = unbraid.separate(audio, sample_rate=RATE, preset="podcast", examples=examples)
    np.testing.assert_allclose(effect(audio.T, RATE), stems["speech"].T, atol=1e-6)
    inverted = unbraid.Board([effect, pedalboard.Invert()])(audio, RATE)
    np.testing.assert_allclose(inverted, -stems["speech"], atol=1e-6)


def test_podcast_live_is_denoise_live_inside_the_effects_of_podcast():
    twin, live, offline = (
        load_graph(p).settings for p in ("podcast-live", "denoise-live", "podcast")
    )
    effects = {node: offline[node] for node in ("highpass", "compress", "blend")}
    assert twin == live | effects | {"split": live["split"] | {"input": "highpass"}}


def test_a_search_for_the_quietest_stretches_cannot_stream():
    with pytest.raises(UnbraidError, match="node 'noise'"):
        Effect("denoise-live", settings={"noise.fallback": "quietest"}).prepare(RATE, 1)


@pytest.mark.parametrize(
    "shape",
    [lambda a: a[0], lambda a: a.T, lambda a: a[:1].T, lambda a: (a * 2**15).astype(np.int16)],
)
def test_the_output_has_the_layout_of_the_input(shape):
    audio = hiss(0.2, channels=2)
    effect = Effect("denoise-live", examples=NOISE, gains_db={"noise": 0})
    expected = shape(audio) / (2**15 if shape(audio).dtype == np.int16 else 1)
    parts = [effect(shape(part), RATE, reset=False) for part in np.split(audio, [900, 901, 903], 1)]
    streamed = np.concatenate([*parts, effect.flush()], axis=int(np.argmax(expected.shape)))
    np.testing.assert_allclose(streamed, expected, atol=1e-6)
    np.testing.assert_allclose(effect(shape(audio), float(RATE)), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("block", "rate", "message"),
    [
        (np.full((1, 9), np.nan), RATE, "NaN or infinity"),
        (np.full((1, 9), np.inf), RATE, "NaN or infinity"),
        (np.zeros((1, 9)), 48_000, "from 1 channel.* 16000 Hz to 1 channel.* 48000 Hz"),
        (np.zeros((2, 9)), RATE, "to 2 channel"),
        ([0.0], RATE, "numpy array"),
    ],
)
def test_a_bad_block_is_refused_and_does_no_harm(block, rate, message):
    effect, audio = effect_for("denoise-live"), beeps() + hiss()
    first = effect(audio[:, :9000], RATE, reset=False)
    with pytest.raises(UnbraidError, match=message):
        effect(block, rate, reset=False)
    streamed = np.hstack([first, effect(audio[:, 9000:], RATE, reset=False), effect.flush()])
    np.testing.assert_allclose(streamed, effect(audio, RATE), atol=1e-6)


def test_a_caller_may_reuse_its_buffer_and_a_reset_clears_all():
    Path("dry.toml").write_text(BRANCHES.replace("hall = -6", "input = 0") + "[outputs]\na = 'all'")
    effect, audio = Effect("dry.toml", examples=NOISE), beeps(1) + hiss(1)
    effect(hiss(1, 8000, channels=2), 8000, reset=False)
    effect.reset()
    buffer, parts = np.empty((1, 100), np.float32), []
    for buffer[:] in np.split(audio, 160, axis=1):
        parts.append(effect(buffer, RATE, reset=False))
    np.testing.assert_allclose(np.hstack([*parts, effect.flush()]), effect(audio, RATE), atol=1e-5)
    assert effect.flush().size == 0


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["denoise-live", "online-plca"])
@pytest.mark.parametrize("level", [0, 1])
def test_minutes_of_silence_or_clipping_do_not_spoil_what_follows(preset, level):
    effect = Effect(preset, examples=NOISE, stem={"online-plca": "rest"}.get(preset))
    tune = beeps(3) + beeps(3, hertz=1130)[:, ::-1]
    fresh = gain(effect, hiss(3), tune)
    seconds = 120 if preset == "denoise-live" else 15
    out = effect(level * np.sign(np.sin(np.arange(seconds * RATE) / 9)), RATE, reset=False)
    assert np.isfinite(out).all()
    assert level or not out[RATE:].any()
    assert gain(effect, hiss(3), tune) > max(2, fresh - 1.5)


@pytest.mark.slow
def test_memory_is_flat():
    effect, block = effect_for("denoise-live"), hiss(0.05)
    effect.prepare(RATE, 1)
    tracemalloc.start()
    used = []
    for index in range(1000):
        effect(block, RATE, reset=False)
        used += [tracemalloc.get_traced_memory()[0]] if index in (200, 999) else []
    tracemalloc.stop()
    effect.reset()
    assert used[1] < used[0] + 400_000  # Python's free lists fill; the blocks are 2.5 MB.


def test_the_first_sound_can_serve_as_the_example_and_passes_through():
    options = {"preset": "denoise-live", "settings": {"noise.fallback": "first"}}
    audio = np.hstack([np.zeros((1, RATE), np.float32), hiss(3, seed=2), beeps() + hiss()])
    effect = Effect(**options)
    out = in_blocks(effect, audio, [1, 333, 4000])
    np.testing.assert_allclose(out[:, : 3 * RATE], audio[:, : 3 * RATE], atol=1e-6)
    assert snr(beeps(), out[:, 4 * RATE :]) > snr(beeps(), audio[:, 4 * RATE :]) + 6
    stems = unbraid.separate(audio, sample_rate=RATE, **options)
    np.testing.assert_allclose(out, stems["speech"], atol=1e-6)
    assert "first 2 s" in stems.notes[0]
    with pytest.warns(unbraid.UnbraidWarning, match="too short"):
        unbraid.separate(hiss(1), sample_rate=RATE, **options)


def test_a_new_noise_is_learned_on_request():
    hum = np.sin(np.arange(3 * RATE) * 2 * np.pi * 1500 / RATE)[None] / 5 + hiss(3) / 100
    effect = Effect("denoise-live", examples=NOISE)
    assert gain(effect, hum, beeps(3)) < 3
    effect.relearn()
    effect(hum[:, :RATE], RATE, reset=False)
    assert effect.learning
    effect(hum, RATE, reset=False)
    assert not effect.learning
    assert gain(effect, hum, beeps(3)) > 15
    with pytest.raises(UnbraidError, match="learns nothing"):
        effect_for("hpss").relearn()


def test_an_example_with_no_rate_of_its_own_is_learned_again_at_each_rate():
    example, audio = hiss(1, seed=1), beeps(0.5) + hiss(0.5)
    effect = Effect("online-plca", examples={"noise": example})
    for rate in (RATE, 8000):
        expected = Effect("online-plca", examples={"noise": (example, rate)})(audio, rate)
        np.testing.assert_array_equal(effect(audio, rate), expected)


def test_a_bad_example_is_refused_before_any_audio_comes():
    with pytest.raises(UnbraidError, match="is silent"):
        Effect("denoise-live", examples={"noise": (np.zeros(RATE), RATE)})


def test_gains_choose_and_mix_the_stems():
    audio = beeps() + hiss()
    stems = unbraid.separate(audio, sample_rate=RATE, preset="denoise-live", examples=NOISE)
    for options, expected in [
        ({}, stems["speech"]),
        ({"stem": "noise"}, stems["noise"]),
        ({"stem": "noise", "gains_db": {"noise": -20}}, stems["noise"] / 10),
        ({"gains_db": {"noise": -20}}, stems["speech"] + stems["noise"] / 10),
        ({"gains_db": {"speech": -20}}, stems["speech"] / 10 + stems["noise"]),
    ]:
        effect = Effect("denoise-live", examples={"noise": NOISE["noise"][0]}, **options)
        np.testing.assert_allclose(effect(audio, RATE), expected, atol=1e-6)
    for stem, decibels in [("nose", 0), ("noise", math.nan), ("noise", math.inf), ("noise", "3")]:
        with pytest.raises(UnbraidError, match="'noise'"):
            effect.gains_db[stem] = decibels


@given(size=st.integers(1, 700))
@settings(max_examples=5)
def test_a_change_of_gain_makes_no_click_whatever_the_blocks(size):
    passing = {"noise.fallback": "first"}  # Audio then passes through for the first seconds.
    effect, parts = Effect("denoise-live", gains_db={"speech": 0}, settings=passing), []
    for decibels, length in [(0, 2000), (-math.inf, 100), (6, 1000), (-math.inf, 1000)]:
        effect.gains_db["speech"] = decibels
        for block in np.split(np.ones(length), range(size, length, size)):
            parts.append(effect(block, RATE, reset=False))
    out, start = np.concatenate(parts), 2000 - effect.latency(RATE)
    corners = [start - 1, start + 99, start + 419, start + 1099, start + 1419]
    expected = np.interp(np.arange(len(out)), corners, [1, 220 / 320, 1.9953, 1.9953, 0])
    np.testing.assert_allclose(out, expected, atol=1e-4)
