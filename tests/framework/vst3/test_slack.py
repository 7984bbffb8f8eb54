"""Choosing a bundle's slack. A clock that the tests move stands in for the time that work takes."""

import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from unbraid import Effect
from unbraid._engine.pipeline import Pipeline
from unbraid._vst3 import slack
from unbraid._vst3.manifest import read_manifest
from unbraid._vst3.slack import Timing


def bursts(seconds, every):
    return Timing(np.where(np.arange(512) % every, 0, seconds))


@pytest.fixture
def each_run_takes(monkeypatch):
    """Returns a function that sets how long a pipeline seems to take whenever it runs."""
    clock, push = SimpleNamespace(now=0.0, step=0.0), Pipeline.push

    def timed_push(self, audio, *, last=False):
        clock.now += clock.step * (audio.shape[1] > 128)  # A stream's first blocks are single.
        return push(self, audio, last=last)

    monkeypatch.setattr(Pipeline, "push", timed_push)
    monkeypatch.setattr(slack, "time", SimpleNamespace(perf_counter=lambda: clock.now))
    return lambda seconds: setattr(clock, "step", seconds)


def slack_of(bundle):
    return int(read_manifest(Path(bundle))["slack_us"]) / 1000


def is_ever_late(timing, slack_ms, size, rate):
    """Play the bridge's part: a result is needed whole buffers later, and awaited for half one."""
    period, finished = size / rate, 0
    for number, seconds in enumerate(timing.seconds.reshape(-1, size // 128).sum(axis=1)):
        finished = max(finished, number * period) + seconds
        if finished > (number + math.floor(slack_ms / 1000 / period) + 0.5) * period:
            return True
    return False


@pytest.mark.parametrize("size", [128, 256, 512, 1024])
@pytest.mark.parametrize(("seconds", "every"), [(0.0003, 6), (0.01, 11), (0.04, 40), (0.1, 200)])
def test_the_slack_suffices_for_a_worker_twice_as_slow_and_is_not_lavish(seconds, every, size):
    timing = bursts(seconds, every)
    chosen = timing.slack_ms(size)
    for rate in (44_100, 48_000):
        assert not is_ever_late(bursts(2 * seconds, every), chosen, size, rate)
    assert chosen <= 2000 * seconds + 3 + size / 44.1


def test_bursts_that_queue_up_need_more_than_one_alone():
    crowded = bursts(0.02, 512)
    crowded.seconds[16:64:8] = 0.03
    assert crowded.slack_ms() > bursts(0.03, 512).slack_ms() + 50


def test_no_slack_helps_a_chain_that_cannot_keep_up():
    timing = bursts(0.004, 1)
    assert timing.chosen_ms() == 24
    assert "1.5 times as long" in timing.explained(24)


@pytest.mark.parametrize(
    ("seconds", "given", "expected"),
    [(0.001, {}, 24), (0.012, {}, 47), (0.012, {"slack_ms": 24}, 24), (0.001, {"slack_ms": 3}, 3)],
)
def test_an_export_raises_only_the_default_slack(each_run_takes, seconds, given, expected):
    each_run_takes(seconds)
    effect = Effect("denoise-live")
    assert effect.export("Clean.vst3", **given) == slack_of("Clean.vst3") == expected
    assert effect.link == "auto"


@pytest.mark.parametrize(
    ("option", "expected", "verdict"),
    [
        ("", 47, "enough for buffers of up to 1024 samples"),
        ("--slack-ms 30", 30, "enough for buffers of up to 256 samples"),
        ("--slack-ms 5", 5, "too little"),
    ],
)
def test_the_command_says_what_it_chose_and_why(cli, each_run_takes, option, expected, verdict):
    each_run_takes(0.012)
    told = cli(f"export -o Clean.vst3 {option}").err
    assert slack_of("Clean.vst3") == expected
    assert f"is {expected} ms, which in live use is {verdict}" in told
    assert "bursts of up to 12.0 ms" in told
    assert "1024 samples 47 ms" in told
