"""One recording on several threads: the same stems, a prompt stop, and no spare threads."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import RATE, beeps, hiss
from unbraid._apps.batch import pool
from unbraid._base import cores
from unbraid._engine.pipeline import Pipeline
from unbraid.plugin import _spans

NOISE = {"noise": (hiss(seed=1), RATE)}
BOTH = NOISE | {"tone": (beeps(), RATE)}
MARKS = [unbraid.Box(source="tone", end=3, high=600), unbraid.Box(source="hiss", low=1000, end=3)]
SPANS = {"split.span_seconds": 2, "split.iterations": 4}


@pytest.mark.parametrize(
    ("preset", "guidance", "settings"),
    [
        ("denoise", {}, {}),
        ("denoise", {"examples": NOISE}, SPANS),
        ("podcast", {"examples": NOISE}, SPANS),
        ("denoise-live", {"examples": NOISE}, {}),
        ("plca", {"examples": NOISE}, SPANS),
        ("keywords", {"examples": BOTH}, SPANS | {"split.always_rest": True}),
        ("paint", {"labels": MARKS}, SPANS),
        ("nmf-convolutive", {"examples": BOTH}, SPANS),
    ],
)
def test_the_stems_do_not_depend_on_the_number_of_threads(preset, guidance, settings, monkeypatch):
    monkeypatch.setattr(_spans, "_FEWEST_VALUES", 0)  # So that these short spans go to the threads.
    audio, runs = beeps(20) + hiss(20, channels=2), []
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("UNBRAID_THREADS", threads)
        options = {"sample_rate": RATE, "preset": preset, "settings": settings}
        runs.append(unbraid.separate(audio, **options, **guidance))
    for other in runs[1:]:
        np.testing.assert_array_equal(list(other.values()), list(runs[0].values()))
        assert other.notes == runs[0].notes


def test_a_failure_leaves_no_thread_behind(monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setenv("UNBRAID_THREADS", "2")
    monkeypatch.setattr("unbraid._run.stems.MemoryOutput.collect", lambda _, b: fail(next(b)))
    with pytest.raises(OSError, match="No space"):
        unbraid.denoise(hiss(20), sample_rate=RATE)
    assert not [thread for thread in threading.enumerate() if "unbraid-worker" in thread.name]


@pytest.mark.skipif(sys.platform != "linux", reason="It counts threads in /proc.")
def test_ctrl_c_stops_spans_that_would_take_many_minutes():
    soundfile.write("long.wav", hiss(100).T, RATE)
    soundfile.write("room.wav", hiss(seed=1).T, RATE)
    command = [sys.executable, "-m", "unbraid", "separate", "long.wav", "-p", "plca"]
    command += ["--example", "noise=room.wav", "--set", "split.iterations=10000"]
    command += ["--set", "split.rest_components=1000"]
    with subprocess.Popen(["env", "UNBRAID_THREADS=2", *command]) as process:
        try:
            # The main thread, the one that transforms, and one for each of two spans.
            while len(list(Path(f"/proc/{process.pid}/task").iterdir())) < 4:
                assert process.poll() is None
                time.sleep(0.02)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
        finally:
            process.kill()
    assert not Path("separated").exists()


@pytest.mark.parametrize(("count", "jobs", "threads"), [(2, 2, 1), (2, 1, 2), (8, 3, 2), (4, 9, 1)])
def test_a_batch_shares_the_cores_among_its_workers(count, jobs, threads, monkeypatch):
    def start(_command, *, env, **_):
        raise RuntimeError(env["UNBRAID_THREADS"], env["OPENBLAS_NUM_THREADS"])

    monkeypatch.delenv("UNBRAID_THREADS", raising=False)
    monkeypatch.setattr(cores, "core_count", lambda: count)
    monkeypatch.setattr(subprocess, "Popen", start)
    with pool.local_pool(jobs) as workers:
        assert workers.submit(None).exception().args == (str(threads), "1")


@pytest.mark.parametrize("setting", ["0", "-1", "two", "1.5", "²", "9" * 5000], ids=lambda s: s[:5])
def test_a_wrong_number_of_threads_is_named(setting, monkeypatch):
    monkeypatch.setenv("UNBRAID_THREADS", setting)
    with pytest.raises(unbraid.UnbraidError, match=r"UNBRAID_THREADS is .* from 1 up"):
        unbraid.denoise(hiss(), sample_rate=RATE)


def test_progress_is_told_on_the_callers_thread(monkeypatch):
    monkeypatch.setattr(_spans, "_FEWEST_VALUES", 0)
    monkeypatch.setenv("UNBRAID_THREADS", "3")
    told = []
    refiner = unbraid.Refiner(beeps(8) + hiss(8), sample_rate=RATE, labels=MARKS, settings=SPANS)
    refiner.solve(progress=lambda share: told.append((share, threading.get_ident())))
    shares, threads = zip(*told, strict=True)
    assert set(threads) == {threading.get_ident()}
    assert list(shares) == sorted(set(shares))
    assert (len(shares) > 2, shares[-1]) == (True, 1)


def test_progress_has_the_same_steps_when_another_thread_solves(monkeypatch):
    monkeypatch.setattr(_spans, "_FEWEST_VALUES", 0)
    audio, told = beeps(4) + hiss(4), {"1": [], "2": []}
    for threads, shares in told.items():
        monkeypatch.setenv("UNBRAID_THREADS", threads)
        refiner = unbraid.Refiner(
            audio, sample_rate=RATE, labels=MARKS, settings={"split.starts": 1}
        )
        refiner.solve(progress=shares.append)
    assert len(told["1"]) > 10
    assert told["2"] == told["1"]


READS_AHEAD = """
import threading
import numpy as np
from unbraid.plugin import Masker, Params, Separator, hookimpl

class Ahead(Masker):
    def __init__(self, task):
        self.task, self.ahead = task, task.replay()
        next(self.ahead)
    def process(self, frames):
        next(self.ahead, None), next(self.task.replay())
        assert sum("unbraid-worker" in thread.name for thread in threading.enumerate()) <= 3
        return np.full((2, *frames.magnitude.shape), 0.5, np.float32)

class Reader(Separator[Params]):
    name = "reader"
    def stems(self, sources):
        return ["a", "b"]
    def open(self, task):
        return Ahead(task)

@hookimpl
def unbraid_separators():
    return [Reader]
"""


def test_a_replay_outlives_open_and_many_replays_add_no_threads(install, monkeypatch):
    install("reads_ahead", READS_AHEAD)
    monkeypatch.setenv("UNBRAID_THREADS", "2")
    Path("own.toml").write_text("[analyzers.stft]\n[separators.reader]")
    stems = unbraid.separate(hiss(40), sample_rate=RATE, preset="own.toml")
    np.testing.assert_allclose(stems["a"], hiss(40) / 2, atol=1e-6)


def test_asking_whether_an_effect_is_learning_runs_nothing(monkeypatch):
    """A user interface asks from a thread of its own."""
    effect, pushes, push = unbraid.Effect("denoise-live"), [], Pipeline.push
    effect(hiss(0.2), RATE, reset=False)
    monkeypatch.setattr(Pipeline, "push", lambda *a, **k: pushes.append(1) or push(*a, **k))
    for block in np.split(hiss(0.01), 40, axis=1):
        effect(block, RATE, reset=False)
        count = len(pushes)
        assert (effect.learning, len(pushes)) == (False, count)
    assert len(pushes) <= 1  # Nor does a block that completes no frame.
