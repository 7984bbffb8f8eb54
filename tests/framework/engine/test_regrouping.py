"""Changing the groups of channels in mid-stream, with stages whose right output is known."""

from collections import deque

import numpy as np
import pytest

from unbraid._audio.pcm import Format
from unbraid._engine.channels.following import Change
from unbraid._engine.stages.base import FunctionStage
from unbraid._engine.stages.regrouping import RegroupingStage

RATE = 1000
HISTORY, FADE = 500, 20
LINKED, APART = ((0, 1),), ((0,), (1,))
CLOCK = np.tile(np.arange(1, 4001, dtype=np.float32), (2, 1))
"""Each sample's value is its number, from 1."""


def run(changes, length=CLOCK.shape[1], learning_seconds=None):
    """Stream the clock through stages whose gain is their number of channels.

    Returns the gain at each sample, and the first sample that each stage was given.
    """
    firsts = []

    def open_for(group):
        place = len(firsts)
        firsts.append(None)

        def process(audio):
            if firsts[place] is None and audio.size:
                firsts[place] = int(audio[0, 0]) - 1
            return len(group) * audio

        return FunctionStage(process, latency=0)

    stage = RegroupingStage(
        open_for, Format(RATE, 2), (1, 1), LINKED, deque(changes), lambda: learning_seconds
    )
    audio = CLOCK[:, :length]
    parts = [stage.push([block], last=False) for block in np.array_split(audio, 37, axis=1)]
    parts.append(stage.push([audio[:, :0]], last=True))
    return np.hstack([block for (block,) in parts]) / audio, firsts


def test_new_stages_hear_the_last_half_second_and_fade_in_when_they_have_caught_up():
    gains, firsts = run([Change(1000, APART)])
    assert firsts == [0, 1000 - HISTORY, 1000 - HISTORY]
    start = 1000 + HISTORY
    expected = np.interp(range(4000), [start - 1, start + FADE], [2, 1])
    np.testing.assert_allclose(gains, [expected, expected], atol=1e-5)


def test_a_change_soon_after_one_that_changed_nothing_still_has_its_history():
    _, firsts = run([Change(50, LINKED), Change(200, APART)])
    assert firsts == [0, 0, 0]


def test_a_later_change_waits_for_its_own_sample():
    gains, _ = run([Change(1000, APART), Change(2500, LINKED)])
    assert gains[0, [900, 2000, 2900, 3100]].tolist() == [2, 1, 1, 2]


@pytest.mark.parametrize("length", [1001, 1300, 1510])
def test_a_stream_may_end_while_new_stages_catch_up(length):
    gains, _ = run([Change(1000, APART)], length)
    np.testing.assert_allclose(gains, run([Change(1000, APART)])[0][:, :length], atol=1e-5)


@pytest.mark.parametrize(("sample", "seconds"), [(1000, 0.2), (80, 0.03)])
def test_new_stages_start_where_any_learning_began(sample, seconds):
    gains, firsts = run([Change(sample, APART)], learning_seconds=seconds)
    heard_again = round(seconds * RATE)
    assert firsts == [0, sample - heard_again, sample - heard_again]
    assert np.flatnonzero(gains[0] < 1.99)[0] == sample + heard_again


def test_a_change_waits_for_learning_that_began_before_the_history():
    gains, firsts = run([Change(1000, APART)], learning_seconds=0.6)
    assert (firsts, gains.min()) == ([0], 2)
