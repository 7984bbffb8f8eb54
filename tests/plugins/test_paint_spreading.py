"""Spreading marks by texture: the features, the classifier, and what `paint` gains by them."""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import uniform_filter, uniform_filter1d

import unbraid
from tests.support import RATE, beeps, hiss, snr
from unbraid import Box, Stroke
from unbraid.plugin import Grid, Painting, Span, Task
from unbraid_paint.classifier import Classifier
from unbraid_paint.spreading import Spreader
from unbraid_paint.texture import moving_mean, texture_of

RELEASED = Path(__file__).parents[2] / "presets/superseded/paint.1.toml"
GRID = Grid(RATE, hop=384, span=1536, frequencies=np.arange(60) * RATE / 1536)
MAGNITUDE = np.random.default_rng(0).lognormal(size=(83, 60)).astype(np.float32)


def notes_and_siren(seconds):
    """Return two sources in one band, which repeat no pitch: held notes, and a gliding tone."""
    t, rng = np.arange(seconds * RATE) / RATE, np.random.default_rng(0)
    held = rng.uniform(200, 400, seconds)[t.astype(int)]
    gliding = 300 + 70 * np.sin(2 * np.pi * 1.7 * t) + 30 * np.sin(t)
    phases = 2 * np.pi * np.cumsum([held, gliding], axis=1) / RATE
    notes, siren = np.float32(0.05 * sum(np.sin(k * phases) for k in range(1, 7)))[:, None]
    return notes * ((t < 1) | (t >= 2)), siren * (t >= 1)


SOLOS = [Box(source="notes", end=1, high=1000), Box(source="siren", start=1, end=2, high=1000)]


def paint(audio, marks, preset="paint", **options):
    return unbraid.separate(audio, sample_rate=RATE, preset=preset, labels=marks, **options)


def spread(marks, stems=("a", "b"), magnitude=MAGNITUDE, models=()):
    painting = Painting(marks, stems, GRID)
    task = Task(GRID, stems, dict.fromkeys(models), np.random.default_rng(0), None, painting)
    span, spreader = Span(magnitude, 0, None, is_all=True), Spreader.for_task(task)
    return spreader and spreader.penalties(span, painting.penalties(0, len(magnitude)))


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("radius", [0, 1, 2, 5, 7, 10, 70])
def test_the_moving_mean_equals_scipys(radius, axis):
    expected = uniform_filter1d(MAGNITUDE, 2 * radius + 1, axis)
    np.testing.assert_allclose(moving_mean(MAGNITUDE, radius, axis), expected, rtol=1e-5)


def test_the_features_equal_their_definitions():
    floored = MAGNITUDE[::2].astype(float) / MAGNITUDE.mean() + 0.01
    level, mean = np.log(floored), uniform_filter
    peaks = level - mean(level, (1, 11))

    def at(values, lag):
        return np.array([values[min(max(n + lag, 0), 41)] for n in range(42)])

    expected = [
        np.log((GRID.frequencies + 60) / 1000) + 0 * level,
        level - level.mean(axis=0),
        level - mean(level, (5, 1)),
        peaks,
        mean(peaks, (5, 1)),
        mean(abs(peaks), (1, 21)),
        mean(abs(at(level, 1) - at(level, -1)), (1, 3)),
        mean(abs(at(level, 3) - at(level, -3)), (1, 3)),
        mean(abs(at(level, 1) - level) * floored, (5, 7)) / mean(floored, (5, 7)),
        mean(peaks * (at(peaks, 2) + at(peaks, -2)), (3, 15)) / (mean(peaks**2, (3, 15)) + 0.01),
        1 + 0 * level,
    ]
    np.testing.assert_allclose(texture_of(MAGNITUDE, GRID).features, expected, atol=1e-5)


@pytest.mark.parametrize("has_marks", [[True, True, True], [True, True, False]])
def test_the_classifier_equals_least_squares_on_every_example(has_marks, monkeypatch):
    monkeypatch.setattr("unbraid_paint.classifier._BLOCK_BINS", 100)
    textures = [texture_of(MAGNITUDE[:40], GRID), texture_of(3 * MAGNITUDE[40:], GRID)]
    favour = np.float32(np.random.default_rng(1).random((3, 42, 60)) - 0.8).clip(0)
    classifier = Classifier(has_marks, 60)
    for texture, part in zip(textures, np.split(favour, [20], axis=1), strict=True):
        classifier.learn(texture, part)

    x = np.hstack([texture.features for texture in textures]).reshape(11, -1).T.astype(float)
    magnitude = np.vstack([texture.magnitude * texture.scale for texture in textures]).ravel()
    marked = favour.reshape(3, -1) * magnitude**2
    marked /= marked.sum(axis=1, keepdims=True)
    weights, unmarked = marked.copy(), ~marked.any(axis=0) * magnitude**2
    if not has_marks[2]:
        weights[2] = 0.6 * (marked[2] + unmarked / unmarked.sum()) / 2
    roots = np.sqrt(weights / weights.sum()).reshape(-1, 1)
    ridge = np.diag(np.sqrt(0.4 * np.cov(x.T, aweights=magnitude, ddof=0).diagonal()))[:-1]
    labels = np.repeat(np.eye(3), len(x), axis=0)
    coefficients, *_ = np.linalg.lstsq(
        np.vstack([roots * np.tile(x, (3, 1)), ridge]),
        np.vstack([roots * labels, np.zeros((10, 3))]),
    )
    fitted, marked = (x @ coefficients).T.reshape(3, 42, 60), marked.reshape(3, 42, 60)
    offsets = (marked - marked.sum(axis=0) * fitted).sum(axis=1) / (marked.sum(axis=(0, 1)) + 0.3)
    expected = (fitted + offsets[:, None]).clip(0, 1)[:, 20:]
    np.testing.assert_allclose(classifier.scores(textures[1]), expected, atol=1e-4)


@pytest.mark.parametrize(
    "correction",
    [
        Box(source="b", start=1.5, end=1.7, high=100),
        Box(source="b", on="a", start=1.5, end=1.7, high=100),
        Box(source="a", present=False, start=1.5, end=1.7, high=100),
        Stroke(source="b", points=[(1.5, 50), (1.7, 50)]),
    ],
)
def test_the_spread_never_contradicts_a_mark(correction):
    marks = [Box(source="a", end=1, high=200), Box(source="b", end=1, low=400)]
    inside = np.s_[66:71, :8]
    before, after = spread(marks), spread([*marks, correction])
    assert (before[0][inside] < before[1][inside]).all()
    assert (after[0][inside] >= after[1][inside] - 1e-6).all()


def test_nothing_spreads_from_erased_marks_or_from_silence():
    marks = [Box(source="a", end=0.3), Box(source="b", start=1, end=1.3)]
    eraser = Stroke(source="a", points=[(0, 0)], radius_seconds=2, radius_hz=5000, erases=True)
    assert spread(marks) is not None
    assert spread([*marks, eraser]) is None
    assert spread(marks, magnitude=0 * MAGNITUDE) is None
    assert spread(marks, magnitude=MAGNITUDE * (np.arange(83) > 30)[:, None]) is None


def test_a_lone_source_spreads_unless_it_is_marked_for_half_the_time():
    assert spread([Box(source="a", end=0.4, high=200)], ["a", "rest"]).min() < -0.5
    assert spread([Box(source="a", end=1.1, high=200)], ["a", "rest"]) is None


def test_a_source_with_an_example_needs_a_second_of_marks():
    other = Box(source="b", end=0.3, low=400)
    assert spread([other], models=["a"]) is None
    assert spread([other, Box(source="a", end=0.8, high=200)], models=["a"]) is None
    marks = [other, Box(source="a", high=200)]
    np.testing.assert_array_equal(spread(marks, models=["a"]), spread(marks))


@pytest.mark.parametrize("span_seconds", [20, 3])
def test_marks_reach_pitches_that_were_never_marked(span_seconds):
    notes, siren = notes_and_siren(8)
    settings = {"split.span_seconds": span_seconds}
    new, old = (
        snr(
            notes[:, 2 * RATE :],
            paint(notes + siren, SOLOS, p, settings=settings)["notes"][:, 2 * RATE :],
        )
        for p in ("paint", RELEASED)
    )
    assert new > old + 3


def test_a_marked_pitch_stays_with_its_source_between_anothers():
    middle, outer = beeps(4, hertz=900), beeps(4, hertz=440) + beeps(4, hertz=2000)
    marks = [
        Box(source="middle", end=1, low=800, high=1000),
        Box(source="outer", end=1, high=600),
        Box(source="outer", end=1, low=1500),
    ]
    assert snr(middle, paint(middle + outer, marks)["middle"]) > 20


@pytest.mark.parametrize("span_seconds", [20, 3])
def test_a_warm_solve_spreads_new_marks_and_undo_takes_them_back(span_seconds):
    notes, siren = notes_and_siren(8)
    vague = [Box(source=name, start=5, end=5.1, low=6000) for name in ("notes", "siren")]
    settings = {"split.span_seconds": span_seconds}
    refiner = unbraid.Refiner(notes + siren, sample_rate=RATE, labels=vague, settings=settings)
    first = refiner.solve()["notes"]
    refiner.add(*SOLOS)
    second = refiner.solve()["notes"]
    assert snr(notes, second) > snr(notes, first) + 3
    np.testing.assert_array_equal(refiner.solve()["notes"], second)
    refiner.undo()
    np.testing.assert_array_equal(refiner.solve()["notes"], first)


@pytest.mark.parametrize("gain", [1e-9, 1e6])
def test_a_long_recordings_level_does_not_matter(gain):
    audio, settings = sum(notes_and_siren(6)), {"split.span_seconds": 2}
    preset = RELEASED.with_name("paint.2.toml")  # Spreading, with no postfilter after it.
    plain, scaled = (paint(g * audio, SOLOS, preset, settings=settings)["notes"] for g in (1, gain))
    np.testing.assert_allclose(scaled / gain, plain, atol=1e-4)


@pytest.mark.parametrize("samples", [1, 400, 3000])
def test_a_very_short_recording_adds_up(samples):
    audio = hiss(1)[:, :samples]
    stems = paint(audio, [Box(source="a", high=500), Box(source="b", low=3000)])
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)


@pytest.mark.parametrize(("span_seconds", "released"), [(20, 2.938), (3, 2.590)])
def test_a_copy_of_the_released_preset_sounds_as_it_did(span_seconds, released):
    notes, siren = notes_and_siren(8)
    stems = paint(notes + siren, SOLOS, RELEASED, settings={"split.span_seconds": span_seconds})
    assert snr(notes, stems["notes"]) == pytest.approx(released, abs=0.01)
