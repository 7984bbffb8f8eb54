"""A denoiser's strength and monitor, learning its noise, and settings that do not exist."""

import functools
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, in_blocks, recording, snr, talk
from unbraid import Board, Effect, UnbraidError, UnbraidWarning

NOISE = {"noise": (hiss(seed=1), RATE)}
AUDIO = beeps(1) + hiss(1, channels=2)
KINDS = {"masks": "denoise-live", "spectra": "voice-live", "waveforms": "deepfilternet-live"}
EDGES = (2000, "lowpass"), (5000, "highpass")
BLEND = """
[analyzers.stft]
[models.online-plca]
[separators.one]
use = "online-plca"
[separators.two]
use = "online-plca"
iterations = 2
link_channels = false
[blends.mean]
weights = { one = 1, two = 1 }
"""


@functools.cache
def _effect(preset):
    return Effect(preset, examples=NOISE if preset.startswith(("denoise", "podcast")) else None)


def effect_for(preset, strength=50):
    effect = _effect(preset)
    effect.reset()
    effect.strength, effect.hear_removed = strength, False
    return effect


def decibels(part, whole):
    return 20 * np.log10(part.std() / whole.std())


def test_strength_multiplies_the_odds_of_noise_in_each_bin(install):
    install(
        "shares",
        """
        import numpy as np
        from unbraid.plugin import Masker, Params, Separator, hookimpl

        class Fixed(Masker):
            def process(self, frames):
                noise = np.where(np.arange(frames.magnitude.shape[1]) < 200, 0.1, 0.9)
                return np.float32([[1 - noise], [noise]]).repeat(len(frames.magnitude), axis=1)

        class Shares(Separator[Params]):
            name, streams = "shares", True
            def stems(self, sources): return ["speech", "noise"]
            def open(self, task): return Fixed()

        @hookimpl
        def unbraid_separators(): return [Shares]
        """,
    )
    Path("shares.toml").write_text("[analyzers.stft]\nwindow_ms = 64\n[separators.shares]")
    effect = Effect("shares.toml")
    for effect.strength, odds in [(0, 1 / 8), (50, 1), (75, 8**0.5), (100, 8)]:
        for hertz, noise in [(500, 0.1), (6000, 0.9)]:
            tone = beeps(1, hertz=hertz)
            kept = (1 - noise) / (1 - noise + odds * noise)
            np.testing.assert_allclose(effect(tone, RATE), kept * tone, atol=1e-3)


@pytest.mark.parametrize("preset", [*KINDS.values(), "denoise"])
def test_more_strength_removes_more_and_nothing_is_lost(preset):
    audio, kept = recording("speech/bdl.flac", 1, 1) + hiss(1) / 3, []
    for strength in (0, 50, 100):
        effect = effect_for(preset, strength)
        kept.append(effect(audio, RATE))
        effect.hear_removed = True
        np.testing.assert_allclose(kept[-1] + effect(audio, RATE), audio, atol=1e-5)
    removed = [decibels(audio - output, audio) for output in kept]
    assert removed[0] + 0.5 < removed[1] < removed[2] - 0.5
    examples = NOISE if preset.startswith("denoise") else None
    stems = unbraid.separate(audio, sample_rate=RATE, preset=preset, examples=examples)
    np.testing.assert_allclose(kept[1], stems["speech"], atol=1e-6)


def test_strength_reaches_each_separator_of_a_blend():
    Path("blend.toml").write_text(BLEND)
    effect, levels = Effect("blend.toml", examples=NOISE, stem="rest"), []
    for effect.strength in (0, 50, 100):
        levels.append(decibels(effect(hiss(1, channels=2), RATE), hiss(1)))
    assert np.diff(levels).max() < -6


def jumping(effect, audio, size):
    """Stream audio, with the strength going from one end to the other every 1,000 samples."""
    parts = []
    for index, stretch in enumerate(np.split(audio, audio.shape[1] // 1000, axis=1)):
        effect.strength = 100 * (index % 2)
        blocks = np.split(stretch, range(size, 1000, size), axis=1)
        parts += [effect(block, RATE, reset=False) for block in blocks]
    return np.hstack([*parts, effect.flush()])


@pytest.mark.parametrize("preset", KINDS.values())
@settings(max_examples=3)
@given(size=st.integers(7, 900))
def test_a_moving_strength_does_not_depend_on_the_blocks(preset, size):
    expected = jumping(effect_for(preset), AUDIO[:, 6000:12_000], 1000)
    np.testing.assert_array_equal(
        jumping(effect_for(preset), AUDIO[:, 6000:12_000], size), expected
    )


@pytest.mark.parametrize("preset", KINDS.values())
def test_a_jump_in_strength_makes_no_click(preset):
    """A click would spread into the empty band above a voice that is cut off at 2 kHz."""
    low, high = (scipy.signal.butter(16, *edge, fs=RATE, output="sos") for edge in EDGES)
    voice = recording("speech/bdl.flac", 1, 2) + hiss(2)
    audio = np.float32(scipy.signal.sosfilt(low, voice * scipy.signal.windows.tukey(2 * RATE, 0.1)))
    ends = [effect_for(preset, strength)(audio, RATE) for strength in (0, 100)]
    switched = np.where(np.arange(2 * RATE) // 1000 % 2, ends[1], ends[0])
    moved = jumping(effect_for(preset), audio, 100)
    smooth, click, *steady = (
        np.abs(scipy.signal.sosfilt(high, x)).max() for x in (moved, switched, *ends)
    )
    assert smooth < max(click / 30, 1.5 * max(steady))
    assert min(np.abs(moved - end).max() for end in ends) > 0.01


def test_the_removed_sound_is_heard_where_a_preset_mixes_it_away():
    effect, noise = effect_for("podcast-live"), hiss(1, channels=2)
    effect.hear_removed = True
    assert list(effect.gains_db) == ["speech"]
    removed = in_blocks(effect, beeps(1) + noise, [300])
    assert snr(noise, removed) > 10
    np.testing.assert_allclose(removed, effect(beeps(1) + noise, RATE), atol=1e-6)


@pytest.mark.parametrize("preset", ["voice-live", "voice-rnnoise-live", "podcast-live"])
def test_a_denoiser_that_takes_an_example_can_learn_one(preset):
    effect, audio = Effect(preset), talk(3) + hiss(3)
    before = effect(audio, RATE)
    effect.relearn()
    changed = np.flatnonzero(np.abs(effect(audio, RATE) - before) > 1e-6)
    assert 2.1 < changed[0] / RATE < 2.5


@pytest.mark.parametrize("preset", ["denoise-live", "voice-live"])
def test_a_track_that_starts_with_speech_keeps_its_level(preset):
    speech = recording("speech/bdl.flac", 1, 5)
    result = Effect(preset)(speech + hiss(5) / 10, RATE)
    for part in (np.s_[:, :RATE], np.s_[:, 3 * RATE :]):
        assert abs(decibels(result[part], speech[part])) < 0.5


def test_the_command_takes_a_strength(cli, scene):
    assert cli("stream mix.wav -o out.wav --strength 90 --example noise=hiss.wav").code == 0
    effect = Effect("denoise-live", examples={"noise": "hiss.wav"})
    effect.strength = 90
    expected = effect(soundfile.read("mix.wav")[0], RATE)
    np.testing.assert_allclose(soundfile.read("out.wav")[0], expected, atol=1e-4)
    assert "give 0 to 100" in cli("stream mix.wav -o new.wav --strength 101").err


def test_what_a_control_refuses():
    for strength in (-1, 100.5, np.nan, "50"):
        with pytest.raises(UnbraidError, match="give 0 to 100"):
            effect_for("denoise-live").strength = strength
    for name in ("strength", "hear_removed"):
        with pytest.raises(UnbraidError, match="removes nothing"):
            setattr(Effect("hpss"), name, 1)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("noise_gain_db", r"set gains_db\['noise'\]"),
        ("speech_gain", r"set gains_db\['speech'\]"),
        ("gain_db", r"set gains_db\[STEM\]"),
        ("Strength", "did you mean 'strength'"),
        ("strenght", "did you mean 'strength'"),
        ("learn_noise", r"call relearn\(\)"),
        ("wet", r"set gains_db\[STEM\]"),
        ("stem", "when making the Effect"),
    ],
)
def test_a_near_miss_of_a_setting_is_warned_of_each_time(name, remedy):
    effect = Effect("denoise-live")
    for _ in range(2):
        with pytest.warns(UnbraidWarning, match=f"{name!r} does nothing.*{remedy}"):
            setattr(effect, name, 1)
    with pytest.warns(UnbraidWarning, match="belong to the board's Effects"):
        setattr(Board([effect]), name, 1)


def test_an_unrelated_attribute_is_the_users_own():
    effect = Effect("denoise-live")
    effect.label = effect.track_name = effect.processed = "Guest"
    assert effect.label == "Guest"

    class Mine(Effect):
        def __init__(self):
            self.wet = 0.5
            super().__init__("hpss")

    assert Mine().wet == 0.5


def test_an_effect_is_learning_from_the_request_on_even_before_any_audio():
    effect = Effect("denoise-live")
    assert effect.learning is False
    effect.relearn()
    assert effect.learning


def test_an_effect_takes_models_in_place_of_examples():
    examples = NOISE | {"tone": (beeps(), RATE)}
    models = {name: unbraid.learn(clip, preset="plca-live") for name, clip in examples.items()}
    tone = Effect("plca-live", models=models, stem="tone")(AUDIO, RATE)
    assert snr(beeps(1), tone) > snr(beeps(1), AUDIO) + 5
