"""The warning about a source that is not found."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unbraid
from tests.support import RATE, hiss, vowels
from unbraid._base.errors import collecting_warnings
from unbraid._graph.build import load_graph
from unbraid._run.absence import AbsenceMeter
from unbraid._run.job import Job

HISS = {"hiss": (hiss(seed=1), RATE)}
PLAN = Job(load_graph("plca"), HISS).plan


def is_reported(stem, rest, block=5000):
    meter = AbsenceMeter(PLAN, [], RATE)
    for start in range(0, stem.shape[1], block):
        meter.push({"hiss": stem[:, start : start + block], "rest": rest[:, start : start + block]})
    with collecting_warnings() as warnings:
        meter.warn_of_absent()
    return bool(warnings)


@given(block=st.integers(500, 40_000), gain=st.sampled_from([1e-20, 1, 1e6]))
def test_a_stem_is_reported_if_it_stays_18_db_down(block, gain):
    sound = np.float32(gain) * hiss()
    assert is_reported(sound * 10 ** (-19 / 20), sound, block)
    assert not is_reported(sound * 10 ** (-17 / 20), sound, block)


def test_one_short_event_in_a_long_recording_is_found_and_a_trace_in_a_pause_is_not():
    talk = np.pad(hiss(100), ((0, 0), (RATE, 0)))
    assert not is_reported(np.pad(hiss(0.1), ((0, 0), (50 * RATE, 51 * RATE - 1600))), talk)
    assert is_reported(np.pad(hiss(1) / 100, ((0, 0), (0, 100 * RATE))), talk)


def test_neither_an_empty_rest_nor_silence_is_reported():
    assert not is_reported(hiss(), 0 * hiss())
    assert not is_reported(0 * hiss(), 0 * hiss())


def test_a_split_warns_and_a_cleaning_preset_does_not():
    with pytest.warns(unbraid.UnbraidWarning, match="'hiss' was not found"):
        unbraid.separate(vowels(3), sample_rate=RATE, preset="plca", examples=HISS)
    unbraid.denoise(vowels(3) + hiss(3) / 100, sample_rate=RATE, noise=hiss(seed=1) / 100)
