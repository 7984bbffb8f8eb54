"""A whole board as one plugin, and the controls of the denoisers in it."""

from pathlib import Path

import numpy as np
import pedalboard
import pytest
import soundfile
from pedalboard import Chain, Compressor, Convolution, Gain, HighpassFilter, Mix

from tests.framework.vst3.support import FIRST_GAIN, HEAR_REMOVED, LEARN, LINK, STRENGTH, log
from tests.support import RATE, beeps, hiss, in_blocks
from tests.takes import INTERVIEW
from unbraid import Board, Effect, UnbraidError
from unbraid._graph.effects import settings_of
from unbraid._vst3.loading import load_bundle
from unbraid._vst3.manifest import read_manifest

AUDIO = beeps(1) + hiss(1, channels=2)
NOISE = {"noise": (hiss(seed=1), RATE)}
CHANGED = [
    pedalboard.Bitcrush(14),
    pedalboard.BrickwallLimiter(-9, true_peak=True),
    pedalboard.Chorus(2, 0.1),
    pedalboard.Clipping(-12),
    Compressor(-20, 3),
    pedalboard.Delay(0.01, 0.3),
    pedalboard.Distortion(3),
    Gain(-2),
    Gain(-np.inf),
    HighpassFilter(80),
    pedalboard.HighShelfFilter(3000, -3),
    pedalboard.Invert(),
    pedalboard.LadderFilter(pedalboard.LadderFilter.Mode.HPF24, 90),
    pedalboard.Limiter(-3),
    pedalboard.LowpassFilter(5000),
    pedalboard.LowShelfFilter(200, 2),
    pedalboard.MP3Compressor(4),
    pedalboard.NoiseGate(-30, np.inf),
    pedalboard.PeakFilter(900, 3, 2),
    pedalboard.Phaser(0.3),
    pedalboard.Resample(9000),
    pedalboard.Reverb(0.2),
]


def test_each_of_pedalboards_effects_keeps_its_settings():
    ramp = np.linspace(1, 0, 800, dtype=np.float32)
    soundfile.write("hall.wav", ramp * hiss(0.05)[0], 22_050)
    others = [
        Convolution("hall.wav", 0.5),
        Convolution(ramp * hiss(0.05, channels=2), sample_rate=44_100),
        Mix([Chain([]), Chain([]), Chain([Gain(-3), pedalboard.BrickwallLimiter()])]),
        Mix([]),
        Mix([pedalboard.Resample(), Gain(0)]),
    ]
    for effect in [*CHANGED, *others]:
        (member,) = Board([effect])._chain(Path.cwd())
        Path("copy.toml").write_text(member.prepared.plan.graph.as_toml(""))
        copy = Effect("copy.toml")
        expected, streamed = Board([effect])(AUDIO, RATE), in_blocks(copy, AUDIO, [100])
        np.testing.assert_allclose(streamed, expected, atol=1e-5, err_msg=repr(effect))


def test_a_subclass_is_exported_as_the_effect_that_it_extends():
    class Quieter(Gain):
        pass

    assert settings_of(Quieter(-6)) == {"use": "Gain", "gain_db": -6}


@pytest.mark.slow
def test_a_chain_equals_its_board_and_needs_nothing_else():
    soundfile.write("hall.wav", hiss(0.02)[0], RATE)
    first = Effect("denoise-live", examples=NOISE, gains_db={"noise": -12})
    first.strength = 80
    parallel = Mix([Gain(-3), Convolution(hiss(0.02)[0], sample_rate=RATE)])
    inner = Board([Effect("hpss", stem="harmonic"), pedalboard.Pedalboard([Compressor(-20, 3)])])
    board = Board([HighpassFilter(80), first, parallel, inner, Convolution("hall.wav", 0.3)])
    board.export("Chain.vst3")
    cases = [(AUDIO, RATE, 333), (AUDIO[0], 44_100, 8000), (AUDIO, 48_000, 64)]
    expected = [board(audio, rate) for audio, rate, _ in cases]
    Path("hall.wav").unlink()
    plugin = load_bundle(Path("Chain.vst3"))
    for case, output in zip(cases, expected, strict=True):
        assert output.std() > 0.01
        np.testing.assert_allclose(plugin(*case), output, atol=1e-4)


@pytest.mark.slow
def test_each_denoiser_has_its_own_controls_and_noise_which_a_project_keeps(open_host):
    first, second = (Effect("denoise-live", gains_db={"noise": -9}) for _ in range(2))
    board = Board([first, Gain(3), second])
    board.export("Two.vst3", slack_ms=0)
    host = open_host("Two.vst3")
    titles = ["speech gain", "noise gain", "Learn noise", "Strength", "Hear removed"]
    one, two = ([f"denoise-live {number}: {title}" for title in titles] for number in (1, 2))
    last = ["Status", "denoise-live 1: Link channels", "denoise-live 2: Link channels"]
    assert list(host.parameters()) == [*one[:2], "Wet", "Bypass", *one[2:], *two, *last]
    host.start()
    ours, theirs = [], []

    def play(seconds, *change):
        host.ask("set", *change)
        audio = hiss(seconds, channels=2, seed=len(ours)) + beeps(seconds) * (seconds < 1)
        theirs.append(host.run(audio))
        ours.append(board(audio, RATE, reset=False))
        return host.status()

    second.relearn()
    assert play(1, 1000 + LEARN, 1) == "Learning"
    first.strength = 12.5
    assert play(2, STRENGTH, 0.125) == "Running"
    second.hear_removed = True
    play(0.7, 1000 + HEAR_REMOVED, 1)
    second.hear_removed = False
    play(0.3, 1000 + HEAR_REMOVED, 0)
    second.gains_db["noise"] = -30
    play(0.9, 1000 + FIRST_GAIN + 1, 0.5)
    np.testing.assert_allclose(np.hstack(theirs)[:, host.latency :], np.hstack(ours), atol=1e-6)

    host.start()
    cleaned = host.render(AUDIO)
    assert np.abs(cleaned - board(AUDIO, RATE)).max() > 0.01  # That has forgotten the noise.
    host.ask("save")
    board.insert(0, Gain(0))  # A project still fits if the chain gains one of pedalboard's effects.
    board.export("Again/Two.vst3")
    again = open_host("Again/Two.vst3")
    assert (again.ask("id"), again.ask("load")) == (host.ask("id"), ["0"])
    again.start()
    assert again.parameters() == host.parameters()
    np.testing.assert_array_equal(again.render(AUDIO), cleaned)
    assert not log()


@pytest.mark.slow
def test_learning_waits_for_playback_to_start_but_ends_when_that_stops_or_a_state_is_loaded(
    open_host,
):
    Effect("denoise-live").export("Clean.vst3", slack_ms=0)
    host, statuses = open_host("Clean.vst3"), []
    host.start()
    host.ask("set", LEARN, 1)
    for audio in (0 * AUDIO, AUDIO, AUDIO):
        host.run(audio)
        statuses.append(host.status())
        host.start()
    assert statuses == ["Learning", "Learning", "Running"]
    host.ask("save")
    for switch in (0, 1):
        host.ask("set", LEARN, switch)
        host.run(0 * AUDIO)
    assert (host.status(), host.ask("load")) == ("Learning", ["0"])
    host.run(AUDIO)
    assert host.status() == "Running"


@pytest.mark.slow
def test_the_class_id_and_the_parameters_of_the_first_release_are_kept(open_host):
    Board([HighpassFilter(), Effect("denoise-live")]).export("Old.vst3")
    assert read_manifest(Path("Old.vst3"))["id"] == "2ce7ac04199556d3aee596f657944668"
    automated, bypass, is_list, read_only_list = 1, 1 << 16, 8, 2 + 8
    assert list(open_host("Old.vst3").described().items()) == [
        ("speech gain", ("0.0", 3, automated)),
        ("noise gain", ("-inf", 4, automated)),
        ("Wet", ("100.0", 0, automated)),
        ("Bypass", ("Off", 1, automated + bypass)),
        ("Learn noise", ("Off", 2, automated)),
        ("Strength", ("50.0", 101, automated)),
        ("Hear removed", ("Off", 102, automated)),
        ("Status", ("Running", 100, read_only_list)),
        ("Link channels", ("Auto", 103, automated + is_list)),
    ]


def test_what_cannot_be_exported_is_named_and_nothing_is_written():
    Board().export("Empty.vst3")
    np.testing.assert_array_equal((loaded := load_bundle(Path("Empty.vst3")))(AUDIO, RATE), AUDIO)
    for members, message in [
        ([Effect("podcast")], "try 'podcast-live'"),
        ([pedalboard.PitchShift()], "PitchShift"),
        ([pedalboard.GSMFullRateCompressor()], "GSMFullRateCompressor drops audio"),
        ([Mix([Gain(), loaded])], 'use = "VST3Plugin"'),
        ([Effect("hpss") for _ in range(17)], "at most 16 Effects"),
    ]:
        with pytest.raises(UnbraidError, match=message):
            Board(members).export("New.vst3")
    assert not Path("New.vst3").exists()


@pytest.mark.slow
def test_a_host_can_link_or_part_the_channels(open_host):
    Effect("denoise-live", link="none").export("Clean.vst3")
    host = open_host("Clean.vst3")
    assert host.parameters()["Link channels"] == "None"
    for link, value in {"none": 1, "all": 0.5, "auto": 0}.items():
        host.ask("set", LINK, value)
        host.start()
        expected = Effect("denoise-live", link=link)(INTERVIEW, RATE)
        np.testing.assert_allclose(host.render(INTERVIEW), expected, atol=1e-5)
