"""The bridge in a host of our own, which can run in real time. Both are under the sanitizers."""

import os
import shutil
import signal
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from pedalboard import Delay, Gain

from tests.formats import make as formats
from tests.framework.vst3.support import (
    BYPASS,
    FIRST_GAIN,
    HEAR_REMOVED,
    LEARN,
    LINK,
    STRENGTH,
    WET,
    delayed,
    eventually,
    has_ended,
    log,
    record_python,
)
from tests.support import RATE, beeps, hiss
from unbraid import Board, Effect
from unbraid._vst3.models import unpack_models

pytestmark = pytest.mark.slow

AUDIO = beeps(1) + hiss(1, channels=2)


def test_offline_it_is_exact_in_any_format_and_a_reset_clears_all(open_host):
    effect = Effect("denoise-live", examples={"noise": (hiss(seed=1), RATE)})
    effect.export("Clean.vst3", slack_ms=5)
    host = open_host("Clean.vst3")
    for rate, channels, block in [(RATE, 2, 1), (RATE, 2, 9000), (44_100, 1, 77), (96_000, 2, 512)]:
        host.start(rate, channels)
        assert host.latency == effect.latency(rate) + rate // 200
        expected = effect(AUDIO[:channels], rate)
        np.testing.assert_allclose(host.render(AUDIO[:channels], block), expected, atol=1e-6)
        assert not host.failures
    host.start(channels=3)
    assert host.refused
    assert not log()


def test_parameters_glide_and_bypass_keeps_the_delay(open_host):
    host, ones = open_host(), np.ones((2, 2000))
    host.start()
    shown = {"voix é 🎙 gain": "0.0", "Wet": "100.0", "Bypass": "Off", "Status": "Running"}
    assert host.parameters() == shown
    out = [host.run(ones)[:, host.latency :]]
    for change in [(FIRST_GAIN, 0.6), (WET, 0.25), (BYPASS, 1), (99, 1), (BYPASS, "nan")]:
        host.ask("set", *change)
        out.append(host.run(ones))
    assert [part[0, -1] for part in out] == pytest.approx([-1, -0.1, 0.725, 1, 1, 0.725], abs=1e-5)
    assert np.abs(np.diff(np.hstack(out))).max() < 0.004
    host.ask("set", BYPASS, 1)
    host.run(ones[:, :0])
    host.start()
    np.testing.assert_array_equal(host.run(AUDIO), delayed(AUDIO, host.latency))


def test_nan_from_the_host_is_silenced(open_host):
    host, audio = open_host(), AUDIO.copy()
    host.start()
    audio[0, 5:8] = np.nan, np.inf, -1e30
    np.testing.assert_allclose(host.render(audio), -np.where(abs(audio) < 9, audio, 0), atol=1e-6)


def test_a_project_keeps_the_parameters_and_the_noise_that_was_learned(open_host):
    Effect("denoise-live").export("Clean.vst3")
    first = open_host("Clean.vst3")
    first.start(channels=1)
    first.ask("set", LEARN, 1)
    first.run(hiss(3, seed=2))
    first.ask("set", FIRST_GAIN + 1, 0.4)
    first.start(channels=1)
    cleaned = first.render(hiss(1))
    assert cleaned.std() < 0.3 * hiss(1).std()
    assert first.ask("save") == ["0"]
    second, saved = open_host("Clean.vst3"), Path("state").read_bytes()
    for damaged in (b"", saved[:-1], saved[:4] + b"\3" + saved[5:], saved[:8] + b"\xff" * 99):
        Path("state").write_bytes(damaged)
        assert second.ask("load") == ["1"]
    assert second.parameters()["noise gain"] == "-inf"
    Path("state").write_bytes(saved[:-200] + bytes(200))
    second.ask("load")
    second.start(channels=1)
    gains_db = {"noise": float(second.parameters()["noise gain"])}
    unlearned = Effect("denoise-live", gains_db=gains_db)(hiss(1), RATE)
    assert np.abs(unlearned - cleaned).max() > 0.01
    np.testing.assert_allclose(second.render(hiss(1)), unlearned, atol=1e-6)
    assert eventually(lambda: "noise in the project is damaged" in log())
    Path("state").write_bytes(saved)
    assert second.ask("load") == ["0"]
    assert second.parameters() == first.parameters()
    np.testing.assert_array_equal(second.render(hiss(1)), cleaned)


def test_a_state_that_a_release_saved_is_restored_whole(open_host):
    saved, rate = (formats.HERE / "state-1.bin").read_bytes(), formats.RATE
    audio = beeps(1, rate) + hiss(1, rate)
    Effect("denoise-live").export("Clean.vst3")
    host = open_host("Clean.vst3")
    host.start(rate, channels=1)
    host.ask("set", STRENGTH, 1)
    host.run(audio[:, :0])
    Path("state").write_bytes(saved)
    assert host.ask("load") == ["0"]
    assert host.parameters() == {
        "speech gain": "-5.0",
        "noise gain": "-30.0",
        "Wet": "87.5",
        "Bypass": "Off",
        "Learn noise": "Off",
        "Strength": "50.0",
        "Hear removed": "Off",
        "Status": "Running",
        "Link channels": "Auto",
    }

    def mixed(**options):
        effect = Effect("denoise-live", gains_db={"speech": -5, "noise": -30}, **options)
        return 0.875 * effect(audio, rate) + 0.125 * audio

    values, packed = formats.split_state(saved)
    expected = mixed(models={"noise": unpack_models(packed, "The sample")["split", "noise"]})
    assert np.abs(expected - mixed()).max() > 0.01
    host.start(rate, channels=1)
    np.testing.assert_allclose(host.render(audio), expected, atol=1e-6)
    assert host.ask("save") == ["0"]
    newer = {STRENGTH: 0.5, HEAR_REMOVED: 0, LINK: 0}
    assert formats.split_state(Path("state").read_bytes()) == (values | newer, packed)
    assert not log()


def test_saved_values_that_are_out_of_range_are_clamped(open_host):
    host = open_host()
    Path("state").write_bytes(struct.pack("<4s3I4d", b"unbr", 1, 4, 0, -1, np.nan, 0, 7))
    assert host.ask("load") == host.ask("save") == ["0"]
    assert formats.split_state(Path("state").read_bytes()) == (
        {WET: 0, BYPASS: 0, FIRST_GAIN: 1},
        b"",
    )


@pytest.mark.parametrize("seconds", [0.2, 8], ids=["a stall", "an overflow"])
def test_in_real_time_a_late_worker_gives_the_dry_signal_and_then_recovers(open_host, seconds):
    host, audio = open_host(), hiss(seconds, channels=2)
    host.start(offline=False)
    os.kill(host.worker, signal.SIGSTOP)
    np.testing.assert_array_equal(host.run(audio, 16), delayed(audio, host.latency))
    assert host.status() == "Late"
    os.kill(host.worker, signal.SIGCONT)

    def is_wet_and_in_time():
        out = host.run(AUDIO, 4000)
        return np.allclose(out[:, 8000:], -delayed(AUDIO, host.latency)[:, 8000:], atol=1e-6)

    assert eventually(is_wet_and_in_time)
    assert eventually(lambda: is_wet_and_in_time() and host.status() == "Running")
    assert not host.failures
    host.start()
    assert "because the worker was late" in log()


def test_the_dry_signal_takes_over_without_a_click(open_host):
    host, level, played = open_host(), np.full((2, RATE), 0.5, np.float32), []
    host.start(offline=False)

    def ends_wet():
        played.append(host.run(level, 4000))
        return np.allclose(played[-1][:, -1], -0.5, atol=1e-6)

    assert eventually(ends_wet)
    os.kill(host.worker, signal.SIGSTOP)
    stalled = host.run(level, 4000)
    os.kill(host.worker, signal.SIGCONT)
    assert np.abs(np.diff(np.hstack([played[-1][:, -1:], stalled]))).max() < 0.01
    np.testing.assert_array_equal(stalled[:, RATE // 2 :], 0.5)


@pytest.mark.parametrize("offline", [True, False])
def test_a_dead_worker_is_reported_and_is_replaced_at_the_next_start(open_host, offline, capfd):
    host = open_host()
    host.start(offline=offline)
    os.kill(host.worker, signal.SIGKILL)
    assert eventually(lambda: "signal 9" in log())
    np.testing.assert_array_equal(host.render(AUDIO), 0 * AUDIO if offline else AUDIO)
    assert bool(host.failures) == offline
    assert host.status() == "Failed"
    assert "signal 9" in capfd.readouterr().err
    host.start()
    np.testing.assert_allclose(host.render(AUDIO), -AUDIO, atol=1e-6)
    assert host.status() == "Running"


@pytest.mark.parametrize("python", ["/missing/python", shutil.which("false")])
def test_a_moved_bundle_falls_back_to_the_command_on_path(open_host, monkeypatch, python):
    record_python("Invert.vst3", python)
    Path("a ü folder").mkdir()
    shutil.move("Invert.vst3", "a ü folder")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    host = open_host("a ü folder/Invert.vst3")
    host.start()
    np.testing.assert_allclose(host.render(AUDIO), -AUDIO, atol=1e-6)


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("graph.json", "{", "is damaged"),
        ("graph.json", '{"format": 99}', "upgrade unbraid"),
        ("models.zip", "", "is damaged"),
        (None, None, "Cannot run /missing/python"),
    ],
)
def test_a_worker_that_cannot_start_gives_its_cause(open_host, monkeypatch, file, text, cause):
    if file:
        Path("Invert.vst3/Contents/Resources", file).write_text(text)
    else:
        record_python("Invert.vst3", "/missing/python")
    open_host().ask("parameters")
    monkeypatch.setenv("PATH", "/missing")
    host = open_host()
    host.start()
    assert host.parameters()["Status"] == "Failed"
    assert not host.render(AUDIO).any()
    assert host.failures
    host.start(offline=False)
    np.testing.assert_array_equal(host.render(AUDIO), AUDIO)
    assert log().count(cause) == 1


def test_a_bundle_with_no_manifest_is_refused(open_host):
    Path("Invert.vst3/Contents/Resources/manifest.txt").write_text("id 12\nstem")
    assert open_host().process.wait(60) == 3
    assert "is damaged" in log()


def test_a_worker_holds_no_extra_descriptors_and_ends_when_its_host_is_killed(open_host):
    host = open_host()
    host.start()
    worker = host.worker
    held = sorted(int(path.name) for path in Path(f"/proc/{worker}/fd").iterdir())
    assert held == [0, 1, 2, 3, 4]
    host.process.kill()
    host.process.wait()
    assert eventually(lambda: has_ended(worker))


def test_the_worker_has_the_search_paths_of_its_export_and_not_the_hosts(open_host, monkeypatch):
    Path("theirs").mkdir()
    Path("theirs/numpy.py").write_text("raise SystemExit")
    Path("theirs/libz.so.1").touch()
    monkeypatch.setenv("LD_LIBRARY_PATH", "ours", prepend=os.pathsep)
    Effect("invert.toml").export("Invert.vst3", overwrite=True)
    theirs = dict.fromkeys(["PYTHONHOME", "PYTHONPATH", "LD_LIBRARY_PATH"], "theirs")
    host = open_host(**theirs, PYTHONINSPECT="theirs", UNBRAID_WORKER_HANDLES="theirs", KEPT="1")
    host.start()
    np.testing.assert_allclose(host.render(AUDIO), -AUDIO, atol=1e-6)
    variables = Path(f"/proc/{host.worker}/environ").read_text()
    assert "theirs" not in variables
    assert f"LD_LIBRARY_PATH={Path('ours').absolute()}" in variables
    assert "KEPT=1" in variables


def test_the_host_hears_of_a_new_latency_once(open_host):
    host, counts = open_host(), []
    for rate, channels in [(RATE, 2), (RATE, 1), (48_000, 1), (48_000, 1), (RATE, 2)]:
        host.start(rate, channels)
        counts.append(host.restarts)
    assert counts == [0, 0, 1, 1, 2]
    np.testing.assert_allclose(host.render(AUDIO), -AUDIO, atol=1e-6)


def test_a_layout_is_adopted_as_it_is_or_refused(open_host):
    host, left, mono, stereo, surrounds, five_one = open_host(), 1, 1 << 19, 3, 48, 63
    for layout in [(mono, mono), (left, left), (stereo, stereo), (surrounds, stereo)]:
        assert host.ask("arrange", *layout) == ["0", *map(str, layout)]
    for refused in [(mono, stereo), (five_one, five_one), (0, 0)]:
        assert host.ask("arrange", *refused) == ["1", *map(str, layout)]


@pytest.mark.parametrize(
    ("effect", "seconds"),
    [(Gain(0), 0), (Delay(1.5, 0.05), 4.5), (Delay(1, 1), 59)],
    ids=["none", "three echoes", "for ever"],
)
def test_the_tail_is_finite_and_covers_what_rings(open_host, effect, seconds):
    Board([effect]).export("Ringing.vst3")
    host = open_host("Ringing.vst3")
    host.start()
    assert (host.tail - host.latency) / RATE == pytest.approx(0.5 + seconds, abs=0.01)


def test_with_no_latency_a_render_is_exact_from_its_first_sample(open_host):
    Effect("invert.toml").export("Invert.vst3", slack_ms=0, overwrite=True)
    host = open_host()
    for _ in range(2):  # The second time, after audio that came late.
        host.start()
        assert host.latency == 0
        np.testing.assert_allclose(host.run(AUDIO), -AUDIO, atol=1e-6)
        host.start(offline=False)
        os.kill(host.worker, signal.SIGSTOP)
        host.run(AUDIO[:, :64])
        os.kill(host.worker, signal.SIGCONT)


def test_slices_shorter_than_a_millisecond_wait_for_the_worker(open_host):
    Effect("invert.toml").export("Invert.vst3", slack_ms=0, overwrite=True)
    host = open_host()
    host.start(48_000, offline=False)
    os.kill(host.worker, signal.SIGSTOP)
    host.run(hiss(0.5, 48_000, channels=2), 16, most=64, period=512)
    os.kill(host.worker, signal.SIGCONT)
    assert host.seconds_inside > 0.45 * 0.5  # A busy machine can only make it longer.
