import dataclasses
import math
import re
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from tests.support import ffmpeg, hiss, recordings, snr
from unbraid import UnbraidError, UnbraidWarning
from unbraid._audio import limiter
from unbraid._audio.blocks import regroup
from unbraid._audio.limiter import limited, true_peak
from unbraid._audio.loudness import at_loudness, check_target
from unbraid._audio.loudness_meter import Measurement, k_weighting
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording, from_file, from_samples

RATE = 48_000


def sine(dbfs, seconds, rate=RATE, hertz=1000, degrees=0):
    phase = 2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate + np.radians(degrees)
    return (10 ** (dbfs / 20) * np.sin(phase)).astype(np.float32)[None]


def bursts(seconds=4, rate=RATE, channels=1):
    """Noise that swells and fades, with a much louder tick each second."""
    noise = signal.lfilter([0.2, 0.2], [1, -0.6], hiss(seconds, rate, channels=channels))
    t = np.arange(noise.shape[1]) / rate
    envelope = 0.1 + np.sin(5 * t) ** 2 + 5 * (abs(t % 1 - 0.5) < 0.002)
    return (noise * envelope).astype(np.float32)


def wrapped(audio, rate=RATE):
    return from_samples(audio, Format(rate, len(audio), "PCM_24"), "take.wav")


def samples(recording):
    return np.hstack([*recording.blocks()])


def lufs(audio, rate=RATE):
    return Measurement([audio], Format(rate, len(audio))).lufs()


def dbtp(audio):
    """By scipy's interpolation, and not the limiter's own."""
    return 20 * np.log10(np.abs(signal.resample_poly(audio, 16, 1, axis=1)).max())


def by_ffmpeg(audio, rate):
    """Measure loudness and true peak. ffmpeg's K-weighting reads high at low rates."""
    soundfile.write("measured.wav", audio.T, rate, "FLOAT")

    def read(filters):
        filters += ":metadata=1,ametadata=print:file=-"
        return ffmpeg("-i", "measured.wav", "-af", filters, "-f", "null", "-").decode()

    upsample = f"aresample={max(rate, RATE)}:cutoff=1"
    loudness = re.findall(r"r128\.I=(.*)", read(f"{upsample},ebur128=peak=none"))
    peaks = re.findall(r"true_peaks_ch\d=(.*)", read("ebur128=peak=true"))
    return float(loudness[-1]), 20 * np.log10(max(map(float, peaks)))


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(-23, 20)], -23),
        ([(-33, 20)], -33),
        ([(-36, 10), (-23, 60), (-36, 10)], -23),
        ([(-72, 10), (-36, 10), (-23, 60), (-36, 10), (-72, 10)], -23),
        ([(-26, 20), (-20, 20.1), (-26, 20)], -23),
    ],
)
def test_the_stereo_cases_of_ebu_tech_3341(parts, expected):
    audio = np.hstack([sine(*part) for part in parts]).repeat(2, axis=0)
    assert lufs(audio) == pytest.approx(expected, abs=0.1)


def test_surround_channels_weigh_more_and_the_lfe_nothing():
    five = [sine(level, 2) for level in (-28, -28, -24, -30, -30)]
    assert lufs(np.vstack(five)) == pytest.approx(-23, abs=0.1)
    assert lufs(np.vstack([*five[:3], sine(0, 2), *five[3:]])) == pytest.approx(-23, abs=0.1)
    alone = [lufs(row[:, None] * sine(-20, 1)) for row in np.eye(8, dtype=np.float32)]
    assert alone == pytest.approx([-23, -23, -23, -math.inf, -23, -23, -21.5, -21.5], abs=0.05)


@pytest.mark.parametrize("rate", [8000, 11_025, 16_000, 44_100, 96_000, 192_000])
def test_the_weighting_is_the_same_at_every_rate(rate):
    hertz = np.geomspace(20, min(rate / 2, 20_000), 100)
    here, standard = (signal.sosfreqz(k_weighting(r), hertz, fs=r)[1] for r in (rate, RATE))
    assert np.abs(20 * np.log10(np.abs(here / standard))).max() < 0.07
    assert lufs(sine(0, 2, rate, hertz=997), rate) == pytest.approx(-3.01, abs=0.02)


@pytest.mark.parametrize(("divisor", "degrees"), [(4, 0), (4, 45), (6, 60), (8, 67.5), (2.5, 18)])
def test_true_peaks_between_the_samples(divisor, degrees):
    audio = sine(-6, 0.2, hertz=RATE / divisor, degrees=degrees)
    audio *= signal.windows.tukey(audio.shape[1], 0.2)
    assert 20 * np.log10(true_peak([audio], 1)) == pytest.approx(-6, abs=0.05)


def test_a_plain_gain_serves_where_it_fits():
    result, note = at_loudness(wrapped(audio := sine(-30, 2)), -23)
    assert snr(audio * 10 ** (10 / 20), samples(result)) > 55
    assert result.peak == np.abs(samples(result)).max()
    assert note == (
        "Loudness went from -33.0 to -23.0 LUFS with a gain of +10.0 dB; "
        "the true peak is -20.0 dBTP."
    )


@pytest.mark.parametrize(
    ("rate", "channels"),
    [(1000, 1), (8000, 1), (11_025, 8), (16_000, 6), (44_100, 2), (192_000, 1)],
)
def test_the_limiter_meets_the_target_under_the_ceiling(rate, channels):
    recording = wrapped(audio := bursts(rate=rate, channels=channels), rate)
    target = round(lufs(audio, rate) - dbtp(audio) + 4)  # A plain gain would peak at 4 dBTP.
    result, note = at_loudness(recording, target)
    out = samples(result)
    assert "limited by up to" in note
    assert (result.format, result.length) == (recording.format, recording.length)
    assert (out.shape, out.dtype, result.peak) == (audio.shape, np.float32, np.abs(out).max())
    assert lufs(out, rate) == pytest.approx(target, abs=0.1)
    assert -1.4 < dbtp(out) <= -1
    np.testing.assert_array_equal(out, samples(result))
    gains = out / audio  # One gain for all channels, on samples that have not moved.
    np.testing.assert_allclose(gains, gains[:1].repeat(channels, axis=0), rtol=1e-5)


def test_the_limiter_does_not_distort_a_bass_note_or_touch_what_is_far_from_a_peak():
    audio = np.hstack([sine(-20, 1, hertz=40), sine(6, 1, hertz=40), sine(-20, 1, hertz=40)])
    out = np.hstack([*limited([audio], Format(RATE, 1), 0, -1)])
    loud = slice(RATE * 5 // 4, RATE * 7 // 4)
    assert snr(audio[:, loud] * 10 ** (-7 / 20), out[:, loud]) > 70
    np.testing.assert_array_equal(out[:, : RATE - 500], audio[:, : RATE - 500])
    assert snr(audio[:, -RATE // 2 :], out[:, -RATE // 2 :]) > 70


@pytest.mark.parametrize("place", [0, 1, 2**16 - 1, 2**16, -1])
def test_a_click_at_an_edge_is_limited(place):
    audio = sine(-30, 2)
    audio[0, place], audio[0, place - 1] = 30, -30
    assert dbtp(np.hstack([*limited([audio], Format(RATE, 1), 0, -1.2)])) <= -1


def test_block_sizes_change_nothing(monkeypatch):
    recording = wrapped(audio := bursts(channels=2))
    result, note = at_loudness(recording, -14)
    expected = samples(result)
    for size in (37, 100_000):
        other = dataclasses.replace(recording, blocks=lambda size=size: regroup([audio], size))
        result, same_note = at_loudness(other, -14)
        np.testing.assert_array_equal(samples(result), expected)
        assert same_note == note
    monkeypatch.setattr(limiter, "BLOCK", 701)
    np.testing.assert_allclose(samples(result), expected, rtol=1e-5)


def test_a_target_that_needs_too_much_limiting_is_approached():
    reached = []
    for target in (-7, -5):
        with pytest.warns(UnbraidWarning, match=f"short of {target}: its peaks are too high"):
            result, note = at_loudness(wrapped(bursts()), target)
        reached.append(lufs(samples(result)))
        assert f"The result is {reached[-1]:.1f} LUFS" in note
        assert dbtp(samples(result)) <= -1
    assert -14 < reached[0] == pytest.approx(reached[1], abs=0.2)


@pytest.mark.parametrize("target", [-70, -65, -30])
@pytest.mark.parametrize("level", [-64, -20, 200])
def test_a_gain_that_moves_windows_across_the_gate(level, target):
    audio = np.hstack([sine(level, 2), sine(level - 6, 4)])
    assert lufs(samples(at_loudness(wrapped(audio), target)[0])) == pytest.approx(target, abs=0.1)


@pytest.mark.parametrize(("level", "state"), [(-math.inf, "silent"), (-80, "quieter than -70")])
@pytest.mark.parametrize("seconds", [0.01, 2])
def test_what_is_too_quiet_to_measure_is_left_alone(level, state, seconds):
    with pytest.warns(UnbraidWarning, match=state):
        result, note = at_loudness(wrapped(audio := sine(level, seconds)), -16)
    np.testing.assert_array_equal(samples(result), audio)
    assert "unchanged" in note


def test_a_loud_lfe_alone_stays_under_the_ceiling():
    audio = np.float32([[0], [0], [0], [1], [0], [0]]) * sine(3, 1, hertz=50)
    with pytest.warns(UnbraidWarning, match="not brought"):
        assert dbtp(samples(at_loudness(wrapped(audio), -16)[0])) <= -1


@pytest.mark.parametrize("length", [1, 480, 19_199])
def test_audio_shorter_than_a_window_is_measured_whole(length):
    audio = sine(-30, 1, degrees=90)[:, :length]
    with pytest.warns(UnbraidWarning, match="shorter than"):
        out = samples(at_loudness(wrapped(audio), -23)[0])
    assert out.shape == audio.shape
    assert lufs(out) == pytest.approx(-23, abs=0.1)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length():
    audio = bursts(8, rate=8000)

    def most_memory(repeats):
        length = repeats * audio.shape[1]
        recording = Recording("long", Format(8000, 1), length, 1, lambda: iter([audio] * repeats))
        tracemalloc.start()
        try:
            result, _ = at_loudness(recording, -14)
            assert sum(block.shape[1] for block in result.blocks()) == length
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    most_memory(1)  # Imports count too.
    assert most_memory(15) < 1.04 * most_memory(3)


@pytest.mark.parametrize("target", [math.nan, math.inf, -math.inf, -71, -4, 0, 100])
def test_a_target_out_of_range_is_refused(target):
    with pytest.raises(UnbraidError, match="from -70 to -5"):
        check_target(target)


def test_a_positive_target_gets_a_hint():
    with pytest.raises(UnbraidError, match=r"negative: did you mean -16\?"):
        at_loudness(wrapped(sine(-20, 1)), 16)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44_100, 2), (48_000, 6), (96_000, 1)])
@pytest.mark.parametrize("target", [-31, -14])
def test_ffmpeg_agrees(rate, channels, target):
    result, _ = at_loudness(wrapped(bursts(rate=rate, channels=channels), rate), target)
    loudness, peak = by_ffmpeg(samples(result), rate)
    assert loudness == pytest.approx(target, abs=0.1)
    assert peak <= -1


@pytest.mark.slow
@pytest.mark.parametrize("name", ["full/sound/speech-a.flac", "native/drums.mp3"])
def test_ffmpeg_agrees_on_real_recordings(name):
    result, note = at_loudness(from_file(recordings() / name), -16)
    loudness, peak = by_ffmpeg(samples(result), result.format.sample_rate)
    assert "limited" in note
    assert loudness == pytest.approx(-16, abs=0.1)
    assert peak <= -1


@pytest.mark.parametrize("length", [1, 31, 32, 33, 1000, 20_000])
def test_the_true_peak_is_that_of_interpolating_between_all_samples(length):
    rng = np.random.default_rng(length)
    audio = np.float32(rng.normal(size=(2, length)) * np.geomspace(1e-3, 1, length))
    distances = np.arange(-15, 17) - np.arange(8)[:, None] / 8
    kernels = np.sinc(distances) * np.i0(6 * np.sqrt(1 - (distances / 16) ** 2))
    between = [np.convolve(row, kernel / kernel.sum()) for row in audio for kernel in kernels]
    assert true_peak([audio], 2) == pytest.approx(np.abs(between).max(), rel=1e-5)
