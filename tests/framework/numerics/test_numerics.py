import subprocess
import sys
import textwrap

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from unbraid.numerics import (
    Resampler,
    RunningMean,
    expected_counts,
    hold_steady,
    normalized,
    smoothed,
    soft_masks,
)

RATES = st.sampled_from([8000, 11_025, 16_000, 44_100, 47_999, 48_000, 96_000])


def test_blocked_counts_equal_the_plain_products():
    rng = np.random.default_rng(0)
    v, h, w = (rng.random(shape, np.float32) for shape in ((700, 1025), (700, 5), (5, 1025)))
    by_frame, by_bin = expected_counts(v, h, w, known=2)
    ratio = v / (h @ w)
    np.testing.assert_allclose(by_frame, h * (ratio @ w.T), rtol=1e-4)
    np.testing.assert_allclose(by_bin, (w * (h.T @ ratio))[2:], rtol=1e-4)


@given(cuts=st.lists(st.integers(0, 70), max_size=4).map(sorted))
def test_a_running_mean_in_any_blocks_equals_a_literal_loop(cuts):
    values, decays = np.random.default_rng(0).normal(size=(3, 70, 4)), np.array([0, 0.5, 0.99])
    running = RunningMean(decays)
    means = np.hstack([running.push(part) for part in np.split(values, cuts, axis=1)])
    mean = 0
    for frame in range(70):
        mean = decays[:, None] * mean + (1 - decays[:, None]) * values[:, frame]
        np.testing.assert_allclose(means[:, frame], mean, atol=1e-12)


@given(old=RATES, new=RATES, cuts=st.lists(st.integers(0, 900), max_size=4).map(sorted))
def test_resampling_in_any_blocks_equals_a_windowed_sinc_at_each_sample(old, new, cuts):
    audio = np.random.default_rng(0).normal(size=(2, 900)).astype(np.float32)
    resampler, reach = Resampler(old, new), Resampler.reach(old, new)
    resampled = np.hstack([resampler.push(part) for part in np.split(audio, cuts, axis=1)])
    assert resampled.shape[1] == -(-(900 - reach) * new // old)
    np.testing.assert_array_equal(resampled, Resampler(old, new).push(audio))
    for sample in range(0, resampled.shape[1] if reach else 0, 37):
        places = sample * old // new + np.arange(1 - reach, reach + 1)
        offsets = places - sample * old / new
        taps = np.sinc(offsets * min(1, new / old)) * np.cos(np.pi / 2 * offsets / reach) ** 2
        wanted = (audio[:, places] * (places >= 0)) @ taps / taps.sum()
        np.testing.assert_allclose(resampled[:, sample], wanted, atol=1e-5)


def test_zero_over_zero_is_shared_equally():
    counts, shares = np.array([[0, 0], [1, 3]], np.float32), [[0.5, 0.5], [0.25, 0.75]]
    np.testing.assert_allclose(normalized(counts), shares)
    np.testing.assert_allclose(soft_masks(counts.T[:, None])[:, 0].T, shares)


def test_holding_steady_equals_a_literal_loop():
    rng = np.random.default_rng(0)
    by_frame, hold = rng.random((150, 4), np.float32), np.float32([0, 0.3, 1])
    window = np.sin(np.pi * np.arange(1, 16) / 16) ** 2  # 0.35 s at 40 frames a second: 15 taps.
    expected = by_frame.astype(float)
    for frame, component in np.ndindex(150, 3):
        near = [by_frame[min(max(frame + lag, 0), 149), component] for lag in range(-7, 8)]
        own, level = by_frame[frame, component], np.average(near, weights=window)
        expected[frame, component] = (1 - hold[component]) * own + hold[component] * level
    held = by_frame[:, :3].T  # A view, which leaves the last component free.
    hold_steady(held, hold, smoothed(held, 40))
    np.testing.assert_allclose(by_frame, expected, atol=1e-6)


def test_one_frame_is_held_towards_the_given_levels():
    frame = np.float32([8, 8, 8])
    hold_steady(frame, np.float32([0, 0.25, 1]), np.float32([4, 4, 2]))
    assert frame.tolist() == [8, 7, 2]


def test_any_thread_can_limit_blas_and_the_last_to_leave_restores_it():
    script = """
        import threading, numpy, threadpoolctl
        from unbraid.numerics import single_threaded

        def threads():
            return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

        def hold():
            with single_threaded():
                seen.append(threads())
                inside.set()
                leave.wait()

        threadpoolctl.threadpool_limits(2)
        seen, inside, leave = [], threading.Event(), threading.Event()
        with single_threaded():
            pass
        (other := threading.Thread(target=hold)).start()
        inside.wait()
        with single_threaded():
            leave.set()
            other.join()
            seen.append(threads())
        print(seen, threads())
    """
    command = [sys.executable, "-c", textwrap.dedent(script)]
    assert subprocess.check_output(command, text=True) == "[1, 1] 2\n"
