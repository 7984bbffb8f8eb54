"""The noise filters' parts against slow, literal versions, and what they keep and remove."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly
from scipy.special import expit

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid._engine.maskers.pooled import BandGrid
from unbraid._graph.build import load_graph
from unbraid.plugin import Frames
from unbraid_denoise.bands import PERCENT, Bands, across_bands, total_level
from unbraid_denoise.calibration import Calibrated, fit_example
from unbraid_denoise.example import read_example
from unbraid_denoise.levels import FLOOR, MEAN, CellHistory, summarize
from unbraid_denoise.network import load_network
from unbraid_denoise.streaming import StreamMasker
from unbraid_denoise.survey import survey
from unbraid_denoise.tracking import OfflineTracker, OnlineTracker

pytestmark = pytest.mark.filterwarnings("ignore:No noise could be told apart")

PRESETS = ["denoise", "denoise-live", "denoise-low-latency"]
ANALYZER = load_graph("denoise").separators[0].analyzer
GRID = BandGrid.of(ANALYZER.open(RATE).grid, PERCENT)
BANDS = Bands(GRID)


def power_of(audio):
    return BANDS.power(
        GRID.pooled(Frames(ANALYZER.open(RATE).analyze(np.float32(audio)), 0, audio))
    )


def features_of(tracker, runs):
    return tracker.features.compute(runs.measured, runs.context.floor, runs.context.uses_example)


def literal_features(measured, floor, lags, bands):
    """One frame's features, from the frames around it, which lie at `lags` on each side."""
    now, count = len(measured) // 2 if len(lags) == 2 else -1, len(bands)
    ratio, share = np.clip(measured[:, 0] / floor, 1e-3, 1e7), measured[:, 1]
    rises = np.log10([ratio[now], *(ratio[now + side].mean(axis=0) for side in lags)])
    shares = [share[now], *(share[now + side].mean(axis=0) for side in lags)]
    beside = [(np.arange(count) + shift).clip(0, count - 1) for shift in (-2, -1, 1, 2)]
    harmonics = [bands.nearest(r) for r in (0.5, 2 / 3, 1.5, 2)]
    wide, energy = np.array([*rises.clip(0, 3), share[now]]), ratio[now] * floor * bands.widths
    overall = [
        *(wide[:-1] @ bands.regions).ravel(),
        np.log10(energy.sum() / (floor @ bands.widths)),
        energy @ share[now] / energy.sum(),
    ]
    return np.vstack(
        [
            rises,
            np.log10(ratio[now + lags.ravel()]),
            rises[0][[*beside, *harmonics]],
            shares,
            np.log10((share[now] + 1e-3) / (1 + 1e-3 - share[now])),
            across_bands(wide, 4),
            across_bands(wide, 16),
            np.outer(overall, np.ones(count)),
        ]
    )


def melody(seconds=8, rate=RATE):
    """Plucked notes that ring into each other, so that there is never a pause."""
    times, out = np.arange(seconds * rate) / rate, np.zeros(seconds * rate)
    for index, semitones in enumerate(np.random.default_rng(0).integers(0, 24, 3 * seconds)):
        since, hertz = np.maximum(times - index / 3, 0), 220 * 2 ** (semitones / 12)
        out += np.exp(-3 * since) * sum(
            np.sin(2 * np.pi * k * hertz * since) / k for k in (1, 2, 3)
        )
    return np.float32(0.05 * out / out.std())[None]


def clicks(seconds, seed):
    """Something like dishes: sudden, loud, and ringing at a few pitches."""
    rng, out = np.random.default_rng(seed), hiss(seconds, seed=seed) / 50
    times = np.arange(RATE // 5) / RATE
    for start in rng.integers(0, out.shape[1] - len(times), 4 * seconds):
        ring = np.sin(2 * np.pi * rng.choice([2300, 3100, 4700]) * times) * np.exp(-40 * times)
        out[0, start : start + len(times)] += rng.uniform(0.1, 0.3) * ring
    return out


def gain(sound, noise, /, part=np.s_[:], **options):
    kept = unbraid.denoise(sound + noise, sample_rate=RATE, **options)["speech"]
    return snr(sound[:, part], kept[:, part]) - snr(sound[:, part], (sound + noise)[:, part])


@given(rate=st.sampled_from([1000, 8000, 44_100, 192_000]))
def test_bands_pool_every_bin_once(rate):
    grid = BandGrid.of(ANALYZER.open(rate).grid, PERCENT)
    bands, values = Bands(grid), np.random.default_rng(0).random(len(grid.bins.frequencies))
    owners = grid.bands.spread(np.arange(len(bands)))
    means = [values[owners == band].mean() for band in range(len(bands))]
    np.testing.assert_allclose(grid.bands.pool(values), means, rtol=1e-6)
    assert total_level(np.log10(means), bands) == pytest.approx(np.log10(values.sum()))
    assert (bands.widths[:75] == 1).all()


@given(count=st.integers(1, 40), reach=st.integers(0, 20))
def test_averaging_across_bands(count, reach):
    values = np.random.default_rng(0).normal(size=count)
    near = lambda i: [values[np.clip(i + k, 0, count - 1)] for k in range(-reach, reach + 1)]  # noqa: E731
    np.testing.assert_allclose(
        across_bands(values, reach), [np.mean(near(i)) for i in range(count)]
    )


@given(count=st.integers(1, 200))
def test_levels_are_quantiles_and_the_mean(count):
    cells = np.random.default_rng(count).exponential(size=(count, 3)).astype(np.float32)
    quantiles = np.quantile(cells, [0.02, 0.1, 0.25, 0.5, 0.9, 1], axis=0, method="nearest")
    expected = np.log10([*quantiles, cells.mean(axis=0)])
    np.testing.assert_allclose(summarize(cells), expected, atol=1e-6)


def test_no_cell_reaches_into_digital_silence():
    history = CellHistory(GRID, len(BANDS))
    history.add(power_of(np.hstack([hiss(1), np.zeros((1, RATE + 77)), hiss(1)])))
    totals = history.cells.sum(axis=1)
    assert 21 <= len(totals) <= 25
    assert totals.min() > 0.5 * np.median(totals)


def test_a_survey_samples_all_of_a_long_recording_in_bounded_memory():
    minute = np.ones((3000, len(BANDS)), np.float32)
    found = survey((minute * 10 ** (i % 2 + i // 8) for i in range(10)), GRID, BANDS, None)
    assert 1024 <= found.cells <= 2048
    assert found.levels[MEAN, 0] == pytest.approx(np.log10(15.4), abs=0.02)


@given(cuts=st.lists(st.integers(1, 299), max_size=8, unique=True), live=st.booleans())
def test_features_do_not_depend_on_the_blocks(cuts, live):
    power = power_of(np.hstack([hiss(1), np.zeros((1, RATE)), beeps(4) + hiss(4)]))
    found = survey([power], GRID, BANDS, None)

    def features(blocks):
        tracker = (
            OnlineTracker(GRID, BANDS, None) if live else OfflineTracker(GRID, BANDS, None, found)
        )
        runs = [run for block in blocks for run in tracker.push(block, 0 * block)]
        runs += tracker.flush()
        contexts = [c.sum(axis=1) for r in runs for c in r.context.features for _ in r.power[0]]
        computed = [f for run in runs for f in features_of(tracker, run)]
        return np.concatenate(computed), contexts

    for parts, whole in zip(
        features(np.split(power, sorted(cuts))), features([power]), strict=True
    ):
        np.testing.assert_array_equal(parts, whole)


def tracked(live, changing=False):
    """Return a tracker and its runs, for a signal with silence, an example and a guide."""
    power = power_of(np.hstack([hiss(1), np.zeros((1, RATE)), melody(3) + hiss(3) / 3]))
    share = np.random.default_rng(0).random(power.shape, np.float32).round(1)
    example = read_example(unbraid.learn((hiss() / 3, RATE), preset="denoise"), GRID, BANDS)
    if live:
        tracker = OnlineTracker(GRID, BANDS, example, changing=changing)
    else:
        found = survey([power], GRID, BANDS, example)
        tracker = OfflineTracker(GRID, BANDS, example, found, changing=changing)
    return tracker, example, [*tracker.push(power, share), *tracker.flush()]


@pytest.mark.parametrize("live", [False, True])
def test_the_features_are_as_defined(live):
    tracker, _, batches = tracked(live)
    lags = np.reshape(tracker.features.lags, (-1, 4))
    around = tracker.features.behind + 1 + tracker.features.ahead
    for runs in batches:
        fast = features_of(tracker, runs)
        for place, (run, frame) in list(enumerate(np.ndindex(fast.shape[:2])))[::7]:
            measured = runs.measured[place : place + around].astype(float)
            measured[:, 1] *= runs.context.uses_example[run]
            slow = literal_features(measured, runs.context.floor[run].astype(float), lags, BANDS)
            np.testing.assert_allclose(fast[run, frame], slow, atol=1e-4)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("changing", [False, True])
def test_the_fast_code_gives_the_networks_gains(live, changing):
    tracker, example, batches = tracked(live, changing)
    streamed = StreamMasker(
        BANDS, OnlineTracker(GRID, BANDS, example, changing=changing), 0, has_example=True
    )
    for runs in batches:
        context, features = runs.context, features_of(tracker, runs)
        network = load_network(tracker.networks(context)[0])
        read = context.features[:, None, : network.context.shape[1]]
        slow = expit(network.log_odds(read, features)[:, :, 0])
        fast = network.gains(features, network.thresholds(context.features))
        np.testing.assert_allclose(fast, slow, atol=1e-5)
        if live:
            (limited,) = context.limits.apply(slow, runs.power)
            if context.following:
                (limited,) = context.following.apply(limited, runs.power, runs.share)
            spectra = np.sqrt(runs.power * BANDS.widths).astype(np.complex64)
            frames = Frames(spectra, 0, np.empty((1, 0), np.float32), runs.share)
            np.testing.assert_allclose(streamed.process(frames), [1 - limited, limited], atol=1e-5)


@pytest.mark.parametrize("rate", [8000, RATE, 48_000])
@pytest.mark.parametrize("window_ms", [40, 80])
def test_an_examples_level_holds_at_another_rate_and_window(rate, window_ms):
    audio = resample_poly(hiss(8, seed=1), rate, RATE, axis=1)
    model = unbraid.learn((audio, rate), preset="denoise", settings={"stft.window_ms": window_ms})
    example = read_example(model, GRID, BANDS)
    gaps = (example.levels[MEAN] - summarize(power_of(hiss(8))[4:])[MEAN])[example.compared]
    assert abs(gaps.mean()) < 0.05


@pytest.mark.parametrize("bels", [-2, 0, 2])
def test_an_example_is_lowered_to_the_floor_but_raised_only_to_one_of_its_shape(bels):
    example = read_example(unbraid.learn((hiss(), RATE), preset="denoise"), GRID, BANDS)
    (same,) = fit_example(example, example.levels[FLOOR, None] + bels)
    assert Calibrated(example, same, same, 1, 1).correction == pytest.approx(bels)
    tilt = np.linspace(0, 3, len(BANDS))
    (other,) = fit_example(example, example.levels[FLOOR, None] + bels + tilt)
    assert Calibrated(example, other, other, 1, 1).correction == min(0, other.offset)


@pytest.mark.slow_except(example_gain=[None, 10])
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("example_gain", [None, 0.1, 1, 10])
@pytest.mark.parametrize("under_db", [10, 30])
def test_light_hiss_goes_from_music_whatever_the_examples_level(preset, example_gain, under_db):
    level = 10 ** (-under_db / 20)
    example = example_gain and level * example_gain * hiss(seed=1)
    assert gain(melody(), level * hiss(8), preset=preset, noise=example) > 2


@pytest.mark.parametrize("preset", PRESETS)
def test_sudden_noises_go_if_the_example_shows_them(preset):
    assert gain(melody(), clicks(8, 0), preset=preset, noise=clicks(8, 1)) > 6


@pytest.mark.parametrize("preset", PRESETS)
def test_with_no_example_and_no_noise_a_melody_and_a_held_chord_are_kept(preset):
    times = np.arange(8 * RATE) / RATE
    notes = (k * hertz for hertz in (196, 247, 294) for k in (1, 2, 3, 4))
    chord = np.float32(sum(20 / hertz * np.sin(2 * np.pi * hertz * times) for hertz in notes))[None]
    for sound in (melody(), chord):
        assert snr(sound, unbraid.denoise(sound, sample_rate=RATE, preset=preset)["speech"]) > 35
    assert gain(chord, hiss(8) / 5, preset=preset) > 0


@pytest.mark.parametrize("preset", PRESETS)
def test_mains_hum_goes_with_no_example(preset):
    times = np.arange(8 * RATE) / RATE
    hum = sum(np.sin(2 * np.pi * 60 * k * times + k) / k for k in range(1, 20)) / 100
    assert gain(melody(), np.float32(hum) + hiss(8) / 100, preset=preset) > 3


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("lead_level", [0, 2**-16])
def test_a_silent_lead_in_does_not_hide_the_noise(preset, lead_level):
    sound, noise, lead = melody(), hiss(8) / 5, 20 * lead_level * hiss(3, seed=2)
    padded = np.hstack([0 * lead, sound]), np.hstack([lead, noise])
    later = gain(*padded, np.s_[6 * RATE :], preset=preset)
    assert later > gain(sound, noise, np.s_[3 * RATE :], preset=preset) - 1.5


@pytest.mark.slow_except(has_example=[False])
@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("has_example", [False, True])
def test_a_noise_that_changes_halfway_is_followed(preset, has_example):
    duller = np.apply_along_axis(np.convolve, 1, hiss(8, seed=2), [0.2, 0.15], "same")
    noise = np.hstack([hiss(8) / 20, np.float32(duller)])
    example = hiss(seed=1) / 20 if has_example else None
    for part in (np.s_[RATE : 7 * RATE], np.s_[12 * RATE :]):
        assert gain(melody(16), noise, part, preset=preset, noise=example) > 2


@pytest.mark.parametrize("preset", PRESETS)
def test_ambience_that_the_example_does_not_show_is_kept(preset):
    ambience = np.float32(
        np.apply_along_axis(np.convolve, 1, hiss(8, seed=2), np.hanning(9), "same")
    )
    assert gain(ambience + melody(), hiss(8) / 10, preset=preset, noise=hiss(seed=1) / 10) > -0.5


def test_an_example_that_holds_the_sound_is_set_aside():
    audio = melody() + hiss(8) / 10
    with pytest.warns(unbraid.UnbraidWarning, match="holds? the wanted sound.*set aside"):
        kept = unbraid.denoise(audio, sample_rate=RATE, noise="1:7")["speech"]
    np.testing.assert_allclose(kept, unbraid.denoise(audio, sample_rate=RATE)["speech"], atol=1e-6)
    with pytest.warns(unbraid.UnbraidWarning, match="holds? the wanted sound"):
        unbraid.denoise(audio, sample_rate=RATE, noise="1:7", preset="denoise-live")


def test_the_reduction_can_be_limited():
    audio = beeps(4) + hiss(4)
    kept = unbraid.denoise(audio, sample_rate=RATE, settings={"filter.most_reduction_db": 9})
    pause = np.s_[:, RATE + 2000 : RATE + 6000]
    assert 20 * np.log10(audio[pause].std() / kept["speech"][pause].std()) == pytest.approx(
        9, abs=0.3
    )


def test_levels_of_the_wrong_shape_are_refused():
    model = unbraid.learn((hiss(), RATE), preset="denoise")
    arrays = {**model.arrays, "noise_levels": model.arrays["noise_levels"][:3]}
    with pytest.raises(unbraid.UnbraidError, match="learn it again"):
        gain(beeps(), hiss(), model=dataclasses.replace(model, arrays=arrays))
