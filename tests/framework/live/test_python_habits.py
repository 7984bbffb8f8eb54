"""What people try first in Python: plain functions, copies, their own shapes, and notebooks."""

import base64
import copy
import functools
import io
import re

import numpy as np
import pedalboard
import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss, in_blocks, snr
from unbraid import Board, Effect, UnbraidError

AUDIO = beeps(1) + hiss(1, channels=2)


def halve_in_place(audio):
    audio /= 2
    return audio


@pytest.mark.parametrize(
    "halve",
    [
        lambda audio: audio / 2,
        lambda audio, rate: audio * 8000 / rate,
        lambda audio, sample_rate=1: np.float64(audio) * 8000 / sample_rate,
        lambda audio, *, sr=1: audio * 8000 / sr,
        lambda audio, rate=0.5: audio * rate,
        functools.partial(np.multiply, 0.5),
        halve_in_place,
    ],
)
def test_a_board_takes_a_function_even_twice(halve):
    board, audio = Board([halve, Effect("hpss"), halve, np.negative]), AUDIO.copy()
    expected = -Effect("hpss")(AUDIO, RATE) / 4
    for output in (board(audio, RATE), in_blocks(board, audio, [500]), board(audio.T, RATE).T):
        assert output.dtype == np.float32
        np.testing.assert_allclose(output, expected, atol=1e-6)
    np.testing.assert_array_equal(audio, AUDIO)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda audio: audio[0], r"returned float32 shaped \(16000,\); return floats of the same"),
        (lambda audio: None, "returned object"),
        (lambda audio: audio * np.nan, "The function '<lambda>' returned NaN"),
        (lambda: 0, r"must take \(audio\), or"),
        (lambda audio, rate, gain: 0, r"must take \(audio\), or"),
    ],
)
def test_a_functions_result_is_checked(function, message):
    with pytest.raises(UnbraidError, match=message):
        Board([function])(AUDIO, RATE)


def test_a_function_cannot_leave_python_and_a_class_is_no_function():
    with pytest.raises(UnbraidError, match="'tanh' cannot be part of a VST3 plugin"):
        Board([np.tanh]).export("New.vst3")
    with pytest.raises(UnbraidError, match="cannot hold a function"):
        Board([Board([np.tanh])]).to_pedalboard()
    with pytest.raises(UnbraidError, match="A board cannot hold"):
        Board([pedalboard.Gain])


@pytest.mark.parametrize(
    "add", [pedalboard.Pedalboard, pedalboard.Mix, pedalboard.Pedalboard().append]
)
def test_pedalboards_own_error_says_what_to_do(add):
    for ours in (Effect("hpss"), Board([Effect("hpss")])):
        with pytest.raises(TypeError, match=r"use \.to_pedalboard\(\) or an unbraid\.Board"):
            add([ours])


def test_a_copy_of_an_effect_has_its_settings_and_then_goes_its_own_way():
    effect = Effect(
        "denoise-live", examples={"noise": (hiss(seed=1), RATE)}, gains_db={"noise": -9}
    )
    effect.strength = 70
    expected = in_blocks(effect, AUDIO, [500])
    twin, (inside,) = copy.deepcopy(effect), copy.deepcopy(Board([effect]))
    effect.gains_db["noise"], effect.strength = 0, 10
    effect(AUDIO, RATE, reset=False)
    for each in (twin, inside):
        np.testing.assert_array_equal(in_blocks(each, AUDIO, [500]), expected)


def test_what_cannot_be_copied_says_so_and_goes_on_running():
    effect = Effect("denoise-live")
    first = effect(AUDIO[:, :5000], RATE, reset=False)
    for running in (effect, Board([effect])):
        with pytest.raises(UnbraidError, match="while its stream is open"):
            copy.deepcopy(running)
    streamed = np.hstack([first, effect(AUDIO[:, 5000:], RATE, reset=False), effect.flush()])
    np.testing.assert_allclose(streamed, effect(AUDIO, RATE), atol=1e-6)
    with pytest.raises(UnbraidError, match="pedalboard cannot copy its Gain"):
        copy.deepcopy(Board([Board([pedalboard.Gain()])]))


@pytest.mark.parametrize("audio", [AUDIO, AUDIO.T, AUDIO[0], AUDIO[:1], AUDIO[:1].T])
def test_a_stem_comes_back_in_the_shape_of_the_array(audio):
    stems = unbraid.separate(audio, sample_rate=RATE, preset="hpss")
    parts = [stems.like_input(name) for name in stems]
    assert parts[0].shape == audio.shape
    np.testing.assert_allclose(sum(parts), audio, atol=1e-5)


@pytest.mark.parametrize("audio", [AUDIO, AUDIO[:1]])
def test_a_files_stem_comes_back_as_soundfile_has_it(audio):
    soundfile.write("in.wav", audio.T, RATE, "FLOAT")
    stems = unbraid.denoise("in.wav", reduce=0)
    soundfile.write("out.wav", stems.like_input("speech"), stems.sample_rate, "FLOAT")
    assert stems.like_input("speech").shape == soundfile.read("in.wav")[0].shape
    np.testing.assert_allclose(soundfile.read("out.wav")[0], soundfile.read("in.wav")[0], atol=1e-6)
    with pytest.raises(UnbraidError, match="did you mean 'speech'"):
        stems.like_input("speach")


def test_a_notebook_gets_a_player_for_each_stem():
    examples = {"<b>": beeps(), "hiss": hiss(seed=1)}
    stems = unbraid.separate(AUDIO, sample_rate=RATE, preset="plca", examples=examples)
    page = stems._repr_html_()
    assert re.findall("<th>(.*?)</th>", page) == ["&lt;b&gt;", "hiss"]
    first, _ = re.findall('<audio controls src="data:audio/mpeg;base64,(.*?)"', page)
    heard = soundfile.read(io.BytesIO(base64.b64decode(first)))[0]
    assert snr(stems["<b>"], heard.T) > 15
