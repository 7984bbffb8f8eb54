"""The mathematics of correcting stems by marks."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import unbraid
from tests.support import RATE, snr
from unbraid import Box
from unbraid.numerics import Bands
from unbraid_paint.moving import move, roles_of
from unbraid_paint.repeats import misfit


@pytest.mark.parametrize(
    ("penalties", "givers", "takers"),
    [
        ([0, 0, 0], [], []),
        ([-1, 0, 0], [1, 2], [0]),  # Present.
        ([1, 0, 0], [0], [1, 2]),  # Absent.
        ([-0.5, 0.5, 0], [1], [0]),  # Made on a stem.
        ([-1, -1, 0], [2], [0, 1]),
        ([-1, -1], [], []),
        ([-2, -1], [1], [0]),
    ],
)
def test_marks_choose_the_stems_that_give_and_take(penalties, givers, takers):
    roles = roles_of(np.float32(penalties)[:, None, None])
    assert [np.flatnonzero(role).tolist() for role in roles] == [givers, takers]


def shares(strength, *, leaks):
    """Return the share of each bin that leaves the first of three stems, if a box says "not it"."""
    rng, penalties = np.random.default_rng(0), np.zeros((3, 40, 30), np.float32)
    penalties[0, 10:20, 5:15] = strength
    phases = rng.random((1 if leaks else 3, 2, 40, 30))
    old = np.complex64((0.5 + rng.random((3, 1, 40, 30))) * np.exp(2j * np.pi * phases))
    bands = Bands(np.arange(30.0), 0)
    move(new := old.copy(), bands, penalties, components=4, iterations=5, insistence=1, rng=rng)
    np.testing.assert_allclose(new.sum(axis=0), old.sum(axis=0), atol=1e-5)
    assert (new == old)[..., penalties[0] == 0].all()
    return 1 - np.abs(new[0] / old[0])[:, 10:20, 5:15]


def test_a_stronger_mark_moves_more_and_at_last_everything_under_it():
    moved = [shares(strength, leaks=True) for strength in (0.3, 1, 2, 3, 100)]
    assert all((less < more).all() for less, more in itertools.pairwise(moved))
    assert 0 < moved[0].min() < moved[0].max() < 0.3
    np.testing.assert_allclose(moved[-1], 1, atol=1e-5)


def test_stems_that_share_no_sound_stay_unless_the_mark_insists():
    np.testing.assert_allclose(shares(1, leaks=False), 0, atol=1e-6)
    assert shares(2, leaks=False).min() > 0.2


@pytest.mark.parametrize("frames", [4, 20])
def test_the_misfit_is_the_distance_over_the_variance(frames):
    rng = np.random.default_rng(0)
    pattern, signal = rng.random((2, 6, 3), np.float32), rng.random((2, frames, 3), np.float32)
    wanted = []
    for start in range(-5, frames):
        inside = [n for n in range(6) if 0 <= start + n < frames]
        distance = sum(np.sum((pattern[:, n] - signal[:, start + n]) ** 2) for n in inside)
        variance = sum(np.sum((pattern[:, n] - pattern.mean(axis=1)) ** 2) for n in inside)
        wanted.append(distance / variance if len(inside) >= 3 else np.inf)
    np.testing.assert_allclose(misfit(pattern, signal), wanted, rtol=1e-5)


def test_a_steady_sound_is_no_repeat_of_itself():
    hum = 1 + 0.01 * np.random.default_rng(0).random((1, 50, 3), np.float32)
    assert np.isinf(misfit(hum[:, :10], hum)).all()


def test_it_follows_a_guide_in_its_own_preset_too():
    audio = np.random.default_rng(0).normal(0, 0.1, (1, RATE)).astype(np.float32)
    preset = Path(__file__).with_name("corrected-hpss.toml")
    marks = [Box(source="harmonic", strength=10)]
    stems = unbraid.separate(audio, sample_rate=RATE, preset=preset, labels=marks)
    assert snr(audio, stems["harmonic"]) > 40
