import re

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import resample_poly

import unbraid
from tests.microphones import talkers, with_bleed
from tests.support import RATE, chords, hiss, recording, restore, snr
from unbraid_debleed import kalman, masking

OWN, HEARD = with_bleed(talkers())


def gains(own, heard, **settings):
    restored, _ = restore("debleed", heard, **settings)
    return np.array([snr(a, b) - snr(a, c) for a, b, c in zip(own, restored, heard, strict=True)])


def literal_kalman(heard, sources, offsets, noise, prior, drift, step, guard):
    """One bin, with whole matrices, of which only each source's own block is kept."""
    blocks = np.kron(np.eye(len(sources)), np.ones((len(offsets),) * 2))
    weights, covariance = np.zeros(prior.size, complex), np.diag(prior.ravel()).astype(complex)
    earlier, predicted, variance = [weights] * guard, heard * 0, noise * 0
    for t in range(len(heard))[::step]:
        row = sources[:, t + offsets].ravel()
        predicted[t], variance[t] = row @ earlier[-guard], (row @ covariance @ row.conj()).real
        gain = covariance @ row.conj() / (1.0001 * variance[t] + noise[t])
        earlier.append(weights + gain * (heard[t] - row @ weights))
        weights = np.sqrt(1 - drift) * earlier[-1]
        covariance = blocks * (covariance - np.outer(gain, row @ covariance))
        covariance = (1 - drift) * covariance + drift * np.diag(prior.ravel())
    return predicted, variance


@pytest.mark.parametrize("step", [1, -1])
def test_the_compiled_filter_equals_a_literal_kalman_filter(step):
    rng, offsets = np.random.default_rng(0), np.array([5, 4, 3, 0])
    heard, sources = (np.float32(rng.normal(size=(*n, 2, kalman.BINS))) for n in ([40], [2, 45]))
    noise, prior = np.float32(rng.random((40, kalman.BINS)) + 0.1), np.float32(rng.random((2, 4)))
    predicted, variance = kalman.predict(heard, sources, offsets, noise, prior, 0.01, step, 3)
    for f in (0, 17, kalman.BINS - 1):
        x, u = (pairs[..., f] @ [1, 1j] for pairs in (heard, sources))
        expected = literal_kalman(x, u, offsets, noise[:, f], prior, 0.01, step, 3)
        np.testing.assert_allclose(predicted[..., f] @ [1, 1j], expected[0], atol=1e-4)
        np.testing.assert_allclose(variance[:, f], expected[1], rtol=1e-3)


@pytest.mark.parametrize("levels", [(1, 1), (1, 0.03), (-1e-6, 1e-6), (1e4, 1e4)])
def test_each_microphone_keeps_its_talker_whatever_the_gains(levels):
    levels = np.float32(levels)[:, None]
    restored = restore("debleed", levels * HEARD)[0] / levels
    assert all(snr(a, b) > snr(a, c) + 18 for a, b, c in zip(OWN, restored, HEARD, strict=True))


def test_the_bleed_goes_while_both_speak_too():
    both = slice(2 * RATE, 5 * RATE // 2)
    restored, summary = restore("debleed", HEARD)
    assert snr(OWN[:, both], restored[:, both]) > snr(OWN[:, both], HEARD[:, both]) + 10
    told = [float(db) for db in re.findall(r"(\d+) dB under", summary)]
    assert told == pytest.approx([snr(*pair) for pair in zip(HEARD, OWN, strict=True)], abs=1)


def test_a_talker_who_moves_is_followed():
    half = HEARD.shape[1] // 2
    moved = np.hstack([HEARD[:, :half], with_bleed(talkers(), seed=1, delay=110)[1][:, half:]])
    assert gains(OWN, moved).min() > 12


def test_spans_join_with_no_seam():
    assert gains(OWN, HEARD, span_seconds=5).min() > 14


def test_real_players_who_never_rest_are_taken_apart():
    names = "music/piano.flac", "music/drums.flac", "speech/slt.flac"
    assert gains(*with_bleed(np.vstack([recording(name, 10, 10) for name in names]))).min() > 8


@pytest.mark.parametrize("sources", [talkers(), np.vstack([chords(8), chords(8)[:, ::-1]])])
def test_tracks_with_no_bleed_are_not_changed(sources):
    own = with_bleed(sources)[0]
    restored, summary = restore("debleed", own)
    assert np.array_equal(restored, own)
    assert summary.startswith("No bleed")


@pytest.mark.parametrize(
    "pans",
    [[[1, 0.5, 0], [0.5, 1, 0]], [[1, 0.7, 0], [0, 0.7, 1]], [[1, 1, 1], [-1, -1, -1]]],
    ids=["panned", "sides and centre", "opposite phase"],
)
def test_a_stereo_pair_is_left_with_a_warning(pans):
    stereo = np.float32(pans @ talkers(9, 3, 1.5)) + hiss(9, channels=2) / 500
    with pytest.warns(unbraid.UnbraidWarning, match=r"Channels 1\+2 sound like a stereo pair"):
        assert np.array_equal(restore("debleed", stereo)[0], stereo)


def test_a_pair_beside_microphones_keeps_its_image():
    pair = np.float32([[1], [0.6]]) * chords(12)
    restored, _ = restore("debleed", np.vstack([pair, HEARD]), scenes="1+2")
    assert snr(pair, restored[:2]) > 60
    assert snr(OWN, restored[2:]) > snr(OWN, HEARD) + 15


@pytest.mark.parametrize("is_mix", [True, False], ids=["a mix track", "an empty chair"])
def test_a_channel_with_no_source_is_left_and_harms_no_other(is_mix):
    own, heard = with_bleed(np.vstack([talkers(), 0 * OWN[:1]]))
    own, heard, spare = own[:2], heard[:2], heard[0] + heard[1] if is_mix else heard[2]
    with pytest.warns(unbraid.UnbraidWarning, match="Channel 3 has no source"):
        restored, _ = restore("debleed", np.vstack([heard, spare]))
    assert np.array_equal(restored[2], spare)
    assert snr(own, restored[:2]) > snr(own, heard) + 15


def test_a_silent_channel_and_an_offset_change_nothing_else():
    restored, _ = restore("debleed", np.vstack([HEARD + 0.01, 0 * HEARD[:1]]))
    assert not restored[2].any()
    assert snr(OWN, restored[:2] - 0.01) > snr(OWN, HEARD) + 15


def test_a_recorder_that_starts_late_does_not_hide_the_bleed():
    late = np.hstack([HEARD * [[1], [0]], HEARD])
    restored, _ = restore("debleed", late)
    assert snr(OWN, restored[:, -OWN.shape[1] :]) > snr(OWN, HEARD) + 15


def test_one_channel_and_wrong_scenes_get_a_message():
    with pytest.warns(unbraid.UnbraidWarning, match="two or more microphones"):
        assert np.array_equal(restore("debleed", HEARD[:1])[0], HEARD[:1])
    for scenes, message in {"1-2": r"as in 1\+2", "2+3": "names channel 3"}.items():
        with pytest.raises(unbraid.UnbraidError, match=message):
            restore("debleed", HEARD, scenes=scenes)


@pytest.mark.parametrize("rate", [1000, 8000, 44_100, 192_000])
def test_the_stems_add_up_at_any_rate(rate):
    audio = np.float32(resample_poly(HEARD[:, : 6 * RATE], rate, RATE, axis=1))
    stems = unbraid.separate(audio, sample_rate=rate, preset="debleed")
    np.testing.assert_allclose(stems["restored"] + stems["bleed"], audio, atol=1e-5)
    assert stems["bleed"].std() > 0.1 * audio.std()


def test_the_features_smoothing_is_scipys():
    planes = np.random.default_rng(0).normal(size=(3, 7, 64)).astype(np.float32)
    expected = ndimage.uniform_filter(planes, (1, 3, 5))
    np.testing.assert_allclose(masking.box_means(planes), expected, atol=1e-6)


@pytest.mark.parametrize("frames", [3, 13, 15, 21])
def test_a_local_mean_counts_silence_beyond_the_ends(frames):
    values, weights = np.random.default_rng(0).random((2, 7, 4), np.float32)
    expected = ndimage.uniform_filter1d((values * weights).sum(axis=1), frames, mode="constant")
    np.testing.assert_allclose(masking.local_mean(values, weights, frames)[:, 0], expected, 1e-5)
