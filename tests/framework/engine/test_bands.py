"""Separators that ask for bands in place of bins, and for a sample of their input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, beeps, hiss, in_blocks, snr
from unbraid._audio.blocks import regroup
from unbraid._engine.maskers.pooled import BandGrid
from unbraid._engine.surveys import replayed, sampled
from unbraid._graph.build import load_graph
from unbraid.numerics import Bands, Workers
from unbraid.plugin import Frames, Painting, Task

ANALYZER = load_graph("plca").separators[0].analyzer
BINS = ANALYZER.open(RATE).grid
GRID = BandGrid.of(BINS, 4)
OWNERS = GRID.bands.spread(np.arange(len(GRID.frequencies)))

PLUGIN = """
import numpy as np
from unbraid.plugin import BandPercent, Masker, Params, Separator, hookimpl

class Wide(Params):
    band_percent: BandPercent = 5

class Follow(Masker):
    def process(self, frames):
        return frames.guide

class Follower(Separator[Wide]):
    name, takes_guide, streams = "follower", True, True
    def __init__(self, params):
        super().__init__(params)
        self.band_percent = params.band_percent
    def stems(self, sources):
        return sources
    def open(self, task):
        return Follow()

class Complex(Follower):
    name, output_kind = "complex", "spectra"

@hookimpl
def unbraid_separators():
    return [Follower, Complex]
"""
GUIDED = """
[analyzers.stft]
[separators.hpss]
[separators.second]
use = "{}"
guide = "hpss"
"""


def by_band(values, reduce):
    """Reduce the last axis over each band's bins, in the slowest and plainest way."""
    bands = range(len(GRID.frequencies))
    return np.stack([reduce(values[..., band == OWNERS], axis=-1) for band in bands], axis=-1)


@given(bins=st.integers(1, 3000), percent=st.floats(0.01, 10), frames=st.sampled_from([1, 40]))
def test_bands_cover_each_bin_once_and_the_lowest_are_single(bins, percent, frames):
    bands = Bands(np.arange(bins) * 10.0, percent)
    assert bands.widths.sum() == bins
    assert (bands.widths[: int(150 / percent) - 1] == 1).all()
    values = np.random.default_rng(0).random((frames, bins), np.float32)
    owners = bands.spread(np.arange(len(bands)))
    np.testing.assert_allclose(bands.sum(values)[-1], np.bincount(owners, values[-1]), rtol=1e-5)
    np.testing.assert_array_equal(bands.sum(values)[-1:], bands.sum(values[-1:]))


def test_frames_are_summed_and_a_guide_is_averaged():
    audio = hiss(channels=2)
    spectra = ANALYZER.open(RATE).analyze(audio)
    guide = np.random.default_rng(0).random((2, *spectra.shape[1:]), np.float32)
    frames = Frames(spectra, 7, audio, guide)
    pooled = GRID.pooled(frames)
    assert pooled.start == 7
    np.testing.assert_allclose(pooled.magnitude, by_band(frames.magnitude, np.sum), rtol=1e-5)
    energy = by_band(frames.magnitude[None] ** 2, np.sum)
    np.testing.assert_allclose(np.abs(pooled.spectra) ** 2, energy, rtol=1e-5)
    np.testing.assert_allclose(pooled.guide, by_band(guide, np.mean), rtol=1e-5)


def test_a_models_dictionary_is_summed_as_the_frames_are():
    model = unbraid.learn((beeps() + hiss(), RATE), preset="plca")
    (on_bins, _), (on_bands, _) = model.dictionary(BINS), model.dictionary(GRID)
    np.testing.assert_allclose(on_bands, by_band(on_bins, np.sum), rtol=1e-3, atol=1e-7)


def test_marks_are_averaged_so_that_a_thin_stroke_stays_thin():
    glide = unbraid.Stroke(source="a", points=[(0.2, 200), (1.5, 7000)], radius_hz=15)
    marks = [glide, unbraid.Box(source="b", start=0.5, end=1, low=3010, high=5020)]
    on_bins, on_bands = (Painting(marks, "ab", grid).penalties(0, 60) for grid in (BINS, GRID))
    np.testing.assert_allclose(on_bands, by_band(on_bins, np.mean), atol=1e-5)


@pytest.mark.parametrize("preset", ["plca", "keywords"])
def test_wide_bands_still_resolve_hum_from_the_notes_beside_it(preset):
    times = np.arange(4 * RATE) / RATE
    hum = np.float32(sum(np.sin(2 * np.pi * 100 * k * times) for k in range(1, 7)) / 30)[None]
    notes = beeps(4, hertz=450)
    examples = {"hum": hum[:, :RATE], "notes": notes[:, : 2 * RATE]}

    def score(percent):
        settings = {"split.band_percent": percent}
        stems = unbraid.separate(
            hum + notes, sample_rate=RATE, preset=preset, examples=examples, settings=settings
        )
        return snr(notes, stems["notes"])

    assert score(2) > max(10, score(0) - 0.1)


@pytest.mark.parametrize("percent", [0, 1, 2])
def test_the_denoiser_takes_a_guide_on_any_bands_and_an_example_at_a_lower_rate(percent):
    sound, noise = beeps(4, 44_100), hiss(4, 44_100) / 3
    example = (hiss(seed=1) / 3 * np.sqrt(RATE / 44_100), RATE)
    settings = {"split.band_percent": percent}
    stems = unbraid.denoise(sound + noise, sample_rate=44_100, noise=example, settings=settings)
    assert snr(sound, stems["speech"]) > snr(sound, sound + noise) + 8


def test_a_strangers_separator_gets_bands_by_asking(install, tmp_path):
    install("banded", PLUGIN)
    (preset := tmp_path / "own.toml").write_text(GUIDED.format("follower"))
    audio = beeps(1) + hiss(1)
    on_bins = unbraid.separate(audio, sample_rate=RATE, preset="hpss")["harmonic"]
    on_bands = unbraid.separate(audio, sample_rate=RATE, preset=preset)["harmonic"]
    assert 10 < snr(on_bins, on_bands) < 60
    live = in_blocks(unbraid.Effect(preset, stem="harmonic"), audio, [100, 700])
    np.testing.assert_allclose(live, on_bands, atol=1e-6)
    preset.write_text(GUIDED.format("complex"))
    with pytest.raises(unbraid.UnbraidError, match="asks for bands, but does not give shared"):
        unbraid.separate(audio, sample_rate=RATE, preset=preset)


@pytest.mark.parametrize(("seconds", "block"), [(11, 9999), (45, 9999), (45, 200_000)])
def test_a_sample_is_some_of_the_signals_own_frames_with_the_loudest(seconds, block):
    audio = hiss(seconds)
    audio[:, 5 * RATE : 6 * RATE] *= 3
    task = Task(GRID, [], {}, None, lambda: ANALYZER.open(RATE))
    whole = np.concatenate([f.magnitude for f in replayed([audio], task, Workers())])
    parts = list(sampled(regroup([audio], block), task, Workers(), 9, seconds))
    for part in parts:
        expected = whole[part.start :][: len(part.magnitude)]
        np.testing.assert_allclose(part.magnitude, expected, rtol=1e-5)
    taken = {part.start + frame for part in parts for frame in range(len(part.magnitude))}
    assert len(taken) == (len(whole) if seconds == 11 else 6 * GRID.frames_in(3))
    assert {GRID.frames_in(time) for time in (0.2, 5.5, seconds - 3.5)} <= taken


@pytest.mark.parametrize("is_gated", [False, True])
def test_noise_is_removed_from_around_sounds_that_an_even_sample_would_miss(is_gated):
    rate, sound = 2000, np.zeros((1, 2000 * 600), np.float32)
    noise, near = hiss(600, rate) / 5, np.s_[:, 7 * rate : 15 * rate]
    sound[near] = 5 * beeps(8, rate)
    if is_gated:
        noise[:, : 7 * rate] = noise[:, 15 * rate :] = 0
    kept = unbraid.denoise(sound + noise, sample_rate=rate)["speech"]
    assert snr(sound, kept) > snr(sound, sound + noise) + 3
