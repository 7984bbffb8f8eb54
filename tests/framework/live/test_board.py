import numpy as np
import pedalboard
import pytest
from pedalboard import Chorus, Compressor, Gain, HighpassFilter, Pedalboard, Reverb

from tests.support import RATE, beeps, hiss, in_blocks
from unbraid import Board, Effect, UnbraidError, UnbraidWarning
from unbraid._engine.pipeline import Pipeline

AUDIO = beeps(1) + hiss(1, channels=2)
SIZES = [1, 2, 3, 700, 2, 64, 3000]


def denoiser():
    return Effect("denoise-live", examples={"noise": (hiss(seed=1), RATE)})


@pytest.mark.parametrize(
    "plugin",
    [
        Chorus(),
        Compressor(-30, 4),
        pedalboard.Delay(0.01, 0.5),
        pedalboard.Phaser(),
        Reverb(),
        pedalboard.Limiter(),
        pedalboard.BrickwallLimiter(),
        pedalboard.Resample(),
        pedalboard.Convolution(hiss(0.05)[0], sample_rate=RATE),
        pedalboard.Mix([Gain(-3), Chorus()]),
        pedalboard.Mix([Gain(-3), pedalboard.Chain([Gain(-3), pedalboard.BrickwallLimiter()])]),
        pedalboard.Mix([]),
    ],
    ids=lambda plugin: type(plugin).__name__,
)
def test_a_plugin_in_any_blocks_sounds_as_it_does_in_pedalboard(plugin):
    expected = plugin(AUDIO, RATE)
    # At its very end, pedalboard pads with what its buffer held, and a stream pads with silence.
    end = -200 if isinstance(plugin, pedalboard.Resample) else None
    streamed = in_blocks(Board([plugin]), AUDIO, SIZES)
    np.testing.assert_allclose(streamed[:, :end], expected[:, :end], atol=1e-5)


def test_a_codec_that_drops_audio_in_blocks_is_warned_of():
    board = Board([pedalboard.GSMFullRateCompressor()])
    with pytest.warns(UnbraidWarning, match="drops audio"):
        board(AUDIO, RATE, reset=False)
    np.testing.assert_array_equal(board(AUDIO, RATE), board[0](AUDIO, RATE))


def test_an_offline_preset_is_given_the_recording_and_no_more():
    first, second = Effect("plca", examples={"noise": "0.1:"}, stem="rest"), Effect("hpss")
    expected = second(first(AUDIO, RATE), RATE)
    np.testing.assert_allclose(Board([first, second])(AUDIO, RATE), expected, atol=1e-6)


def test_a_codec_has_a_fixed_latency():
    board = Board([pedalboard.MP3Compressor()])
    np.testing.assert_array_equal(in_blocks(board, AUDIO, SIZES), in_blocks(board, AUDIO, [512]))


def test_members_run_in_order_and_boards_nest():
    effect = denoiser()
    expected = np.pad(AUDIO, ((0, 0), (0, 1000)))
    for member in (HighpassFilter(80), effect, Compressor(-30, 4), Reverb()):
        expected = member(expected, RATE)
    expected = expected[:, :-1000]
    board = Board([HighpassFilter(80), Board([effect, Pedalboard([Compressor(-30, 4)])]), Reverb()])
    assert board.latency(RATE) == effect.latency(RATE)
    np.testing.assert_allclose(board(AUDIO, RATE), expected, atol=1e-6)
    np.testing.assert_allclose(in_blocks(board, AUDIO, SIZES), expected, atol=1e-5)
    board(AUDIO, RATE, reset=False)
    board.reset()
    np.testing.assert_allclose(in_blocks(board, AUDIO, [256]), expected, atol=1e-5)


def test_chains_that_only_pedalboard_holds_are_not_taken_for_each_other():
    board = Board([Pedalboard([pedalboard.Chain([Gain(-1)]) for _ in range(6)])])
    np.testing.assert_allclose(board(AUDIO, RATE), AUDIO * 10 ** (-6 / 20), atol=1e-6)


def test_a_reset_clears_the_effects_themselves():
    board = Board([reverb := Reverb()])
    board(AUDIO, RATE, reset=False)
    board.reset()
    # The board fed it one sample at a time, and pedalboard resets an effect at any larger size.
    assert not reverb(0 * AUDIO, RATE, buffer_size=1, reset=False).any()


def test_a_board_is_a_list():
    gain, effect = Gain(), denoiser()
    board = Board([gain])
    board.append(effect)
    board[0:0] = [Board()]
    del board[0]
    assert (list(board), list(board[1:]), effect in board) == ([gain, effect], [effect], True)
    assert "Gain" in repr(board)
    assert "denoise-live" in repr(board)
    np.testing.assert_array_equal(Board()(AUDIO, RATE), AUDIO)
    assert Board([Gain(0)])(AUDIO[:, :1], RATE).shape == (2, 1)


def test_a_board_and_its_plugins_can_change_between_blocks():
    board, ones = Board([Gain(0)]), np.ones(100, np.float32)
    levels = [board(ones, RATE, reset=False)[-1]]
    board[0].gain_db = 20
    levels.append(board(ones, RATE, reset=False)[-1])
    board.append(pedalboard.Invert())
    levels.append(board(ones, RATE, reset=False)[-1])
    board.insert(0, denoiser())
    assert levels == pytest.approx([1, 10, -10])
    assert len(board.flush()) == 0


def test_a_bad_block_reaches_no_member():
    board = Board([Reverb(), denoiser()])
    first = board(AUDIO[:, :5000], RATE, reset=False)
    for block, rate in [(AUDIO * np.nan, RATE), (AUDIO, 8000), (AUDIO[0], RATE)]:
        with pytest.raises(UnbraidError):
            board(block, rate, reset=False)
    assert board.latency(RATE) == 5000 - first.shape[1]
    streamed = np.hstack([first, board(AUDIO[:, 5000:], RATE, reset=False), board.flush()])
    np.testing.assert_allclose(streamed, board(AUDIO, RATE), atol=1e-5)


def test_what_a_board_refuses():
    gain, board = Gain(), Board()
    board.append(board)
    assert repr(board).startswith("<Board [<Board>]")
    for wrong in (board, Board([gain, Pedalboard([gain])]), Board([pedalboard.Mix([gain, gain])])):
        with pytest.raises(UnbraidError, match="twice"):
            wrong(AUDIO, RATE)
    with pytest.raises(UnbraidError, match="cannot hold"):
        Board(["Gain"])
    shifting = Board([pedalboard.PitchShift(3)])
    assert shifting(AUDIO, RATE).shape == AUDIO.shape
    with pytest.raises(UnbraidError, match="PitchShift"):
        shifting(AUDIO, RATE, reset=False)


@pytest.mark.parametrize("kind", [Board, pedalboard.Chain, pedalboard.Mix])
def test_an_edit_deep_inside_a_board_is_heard_at_the_next_block(kind):
    inner, block = kind([Gain(0)]), np.full((2, 100), 0.5, np.float32)
    board = Board([Board([inner])])
    assert board(block, RATE, reset=False)[0, -1] == 0.5
    inner[0] = pedalboard.Invert()
    assert board(block, RATE, reset=False)[0, -1] == -0.5


def test_blocks_that_complete_no_frame_do_not_reach_the_pipeline(monkeypatch):
    board, pushed, push = Board([Gain(-3), effect := denoiser()]), [], Pipeline.push

    def counted(self, audio, *, last=False):
        pushed.append(audio.shape[1])
        return push(self, audio, last=last)

    board(AUDIO[:, :2048], RATE, reset=False)  # For its first 0.1 s, a stream works on every block.
    monkeypatch.setattr(Pipeline, "push", counted)
    for start in range(2048, 3072, 16):
        effect.gains_db["noise"] = -start / 100
        assert board(AUDIO[:, start : start + 16], RATE, reset=False).shape == (2, 16)
    assert pushed == 4 * [256]  # The hop.
