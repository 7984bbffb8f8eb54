import csv
import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import QUICK, beeps, hiss, snippets, write_clip
from unbraid._apps.batch import tracker
from unbraid._sources.learner import Learner

FILES = ["a.wav", "a.flac", "deep/er/=b.wav", "deep/c.wav"]
NOISE = {"noise": "room.wav"}
COMMAND = [sys.executable, "-m", "unbraid", "batch", "in", "-p", "denoise", "-o", "out"]

FRAGILE = snippets("plugins.md", "python")[0].replace(
    "    def process(self, frames):\n",
    """    def process(self, frames):
        print("chatter")
        if len(frames.audio) == 2:
            __import__("os").abort()
        assert len(frames.audio) == 1, "three channels"
""",
)


@pytest.fixture(autouse=True)
def _archive():
    for seed, name in enumerate(FILES):
        write_clip(f"in/{name}", beeps(1) + hiss(1, seed=seed))
    write_clip("room.wav", hiss(1, seed=9))


def batch(inputs="in", **options):
    usual = {"preset": "denoise", "output": "out", "examples": NOISE, "settings": QUICK, "jobs": 1}
    return unbraid.batch(inputs, **usual | options)


def stems(folder="out"):
    paths = sorted(Path(folder).rglob("*.wav"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def listing(folder):
    return sorted(path.relative_to(folder) for path in Path(folder).rglob("*"))


def planned(**options):
    return {path.name: why for path, why in batch(dry_run=True, **options).planned}


def summary():
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        return {Path(row["input"]).name: row for row in csv.DictReader(file)}


def test_the_output_mirrors_the_input_and_matches_separate_with_any_number_of_jobs(monkeypatch):
    learned, learn = [], Learner.from_recordings
    monkeypatch.setattr(Learner, "from_recordings", lambda *a: learned.append(a) or learn(*a))
    assert batch(jobs=3, output="in/out").done == 4
    assert len(learned) == 1
    assert batch(output="in/out").unchanged == 4  # Its own stems are not input.
    shutil.move("in/out", "three")
    batch()
    assert stems() == stems("three")
    assert {name.rpartition("/")[0] for name in stems()} == {"a", "a-2", "deep/er/=b", "deep/c"}
    unbraid.separate("in/deep/c.wav", preset="denoise", examples=NOISE, settings=QUICK).save("c")
    assert stems("c") == stems("out/deep/c")
    with closing(sqlite3.connect("out/batch.sqlite")) as record:
        entry = json.loads(record.execute("SELECT entry FROM files").fetchone()[0])
        recipe = record.execute("SELECT recipe FROM recipes WHERE id = ?", [entry["recipe"]])
        assert json.loads(recipe.fetchone()[0])["preset"]["separators"]["split"]["iterations"] == 8
    assert (entry["versions"]["unbraid"], entry["audio_seconds"]) == (unbraid.__version__, 1)


def test_a_second_run_does_only_what_has_changed():
    assert set(planned().values()) == {"new"}
    assert not Path("out").exists()
    batch()
    times = [path.stat().st_mtime_ns for path in Path("out").rglob("*.wav")]
    os.utime("in/a.wav")
    shutil.copytree("out", "copy", copy_function=shutil.copyfile)
    assert batch().unchanged == batch(output="copy").unchanged == 4
    assert times == [path.stat().st_mtime_ns for path in Path("out").rglob("*.wav")]
    assert len(planned(settings={"split.iterations": 2})) == len(planned(seed=1)) == 4
    status = Path("in/a.wav").stat()
    write_clip("in/a.wav", hiss(1))
    os.utime("in/a.wav", ns=(status.st_atime_ns, status.st_mtime_ns))
    Path("out/deep/c/noise.wav").unlink()
    write_clip("in/a.aiff", hiss(1))
    assert planned() == {
        "a.aiff": "new",
        "a.wav": "it has changed",
        "c.wav": "a stem is missing or altered",
    }
    batch()
    assert [summary()[name]["output"] for name in ("a.flac", "a.wav", "a.aiff")] == [
        "a",
        "a-2",
        "a-3",
    ]
    Path("in").rename("moved")
    assert batch("moved").unchanged == 5
    write_clip("room.wav", hiss(1, seed=10))
    assert len(planned(inputs="moved")) == 5


def test_only_the_batchs_own_files_are_replaced_or_removed():
    write_clip("out/deep/c/speech.wav", mine := hiss(1))
    ((path, error),) = batch().failed
    assert (path.name, "overwrite=True" in error) == ("c.wav", True)
    np.testing.assert_allclose(soundfile.read("out/deep/c/speech.wav")[0], mine[0], atol=1e-4)
    assert batch(overwrite=True).done == 1
    write_clip("out/a/noise.wav", mine)
    batch(format="flac")
    assert list(stems()) == ["a/noise.wav"]


def test_a_bad_file_a_plugins_fault_or_a_crash_costs_that_file_only(cli, install):
    (install("mine", FRAGILE) / "crossover.toml").write_text(
        "[analyzers.stft]\n[separators.crossover]"
    )
    Path("in/<b>.wav").write_text("not audio")
    write_clip("in/a-crash.wav", hiss(1, channels=2))
    write_clip("in/b-raise.wav", hiss(1, channels=3))
    result = cli("batch in -p crossover -o out --jobs 2")
    assert (result.code, result.out.splitlines()[0]) == (1, "4 done, 0 unchanged, 3 failed")
    for cause in ("<b>.wav", "a-crash.wav: The worker was ended by a signal", "three channels"):
        assert cause in result.err
    assert "&lt;b&gt;.wav" in Path("out/summary.html").read_text()
    assert summary()["a-crash.wav"]["status"] == "failed"


def test_a_pattern_and_several_inputs():
    def places(inputs):
        return [
            path.relative_to(Path.cwd()).as_posix()
            for path, _ in batch(inputs, dry_run=True).planned
        ]

    assert places("in/**/*.wav") == ["in/a.wav", "in/deep/c.wav", "in/deep/er/=b.wav"]
    write_clip("other/c.wav", hiss(1))
    batch(["in/deep", "other", "in/*.flac"])
    assert {row["output"] for row in summary().values()} == {"deep/er/=b", "other/c", "a"}


def test_a_row_with_no_file_is_skipped_and_listed(cli):
    Path("files.csv").write_text("file,example:noise\n,room.wav\nin/a.wav,room.wav\n")
    result = cli("batch files.csv -p denoise -o out -j 1")
    assert (result.code, result.out.splitlines()[0]) == (
        0,
        "1 done, 0 unchanged, 0 failed, 1 skipped",
    )
    assert "files.csv: Line 2 names no file." in result.err
    assert "Line 2 names no file." in Path("out/summary.csv").read_text()
    Path("files.csv").write_text("file,example:noise\n,room.wav\n")
    with pytest.raises(unbraid.UnbraidError, match=r"has no recordings.*Line 2 names no file"):
        batch("files.csv")


@pytest.mark.usefixtures("sounds")
def test_a_manifest_gives_each_file_its_own_guidance():
    write_clip("truth/tone.wav", beeps(1))
    write_clip("truth/noise.wav", hiss(1))
    Path("labels.txt").write_text("0.5\t1\ttone\n\\\t300\t600\n")
    rows = [
        "Field trip",
        "Labels;File;Example: Noise;keywords;SET:Split.Penalty;References",
        "labels.txt;in\\a.wav;0:0.4;;0,5;truth",
        ";in/a.wav;;beeping, whistle;;",
        ";in/deep/c.wav;gone.wav;;;",
        ";in/a.flac;;;many;",
    ]
    Path("files.csv").write_text("\r\n".join(rows), encoding="utf-16")
    result = batch("files.csv", preset="paint", library="sounds")
    assert [error.split(":")[0] for _, error in result.failed] == [
        "files.csv, line 5",
        "files.csv, line 6",
    ]
    options = {"examples": {"noise": "0:0.4"}, "settings": QUICK | {"split.penalty": 0.5}}
    unbraid.separate("in/a.wav", preset="paint", labels="labels.txt", **options).save("a")
    assert stems("a") == stems("out/in/a")
    assert set(stems("out/in/a-2")) == {"beeping.wav", "whistle.wav", "noise.wav"}
    assert "tone sdr" in Path("out/summary.csv").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"inputs": "gone"}, "no file or folder"),
        ({"inputs": "in/*.mp3"}, "no recordings"),
        ({"output": "in"}, "also the output"),
        ({"output": "room.wav"}, "Cannot write"),
        ({"examples": {"noise": "gone.wav"}}, "gone.wav"),
        ({"preset": "plca", "examples": {}}, "needs an example"),
        ({"jobs": 0}, "1 or more"),
    ],
)
def test_a_fault_that_all_files_share_stops_the_run(options, cause):
    with pytest.raises(unbraid.UnbraidError, match=cause):
        batch(**options)
    assert not Path("out").exists()


def test_an_interruption_between_any_two_renames_is_mended(monkeypatch):
    batch("in/deep/c.wav", output="unbroken", seed=1)
    batch("in/deep/c.wav")
    replace = Path.replace

    def once(path, target):
        monkeypatch.setattr(tracker.Path, "replace", lambda *_: signal.raise_signal(signal.SIGINT))
        return replace(path, target)

    monkeypatch.setattr(tracker.Path, "replace", once)
    with pytest.raises(KeyboardInterrupt):
        batch("in/deep/c.wav", seed=2)
    monkeypatch.setattr(tracker.Path, "replace", replace)
    assert batch("in/deep/c.wav", seed=1).done == 1
    assert stems() == stems("unbroken")


def many_files():
    for number in range(12):
        write_clip(f"in/more/{number}.wav", beeps(4) + hiss(4, seed=number))
    batch(output="unbroken", examples=None, settings=None, jobs=2)


def wait_for_a_stem(process):
    while not any(Path("out").glob("[!.]*/*.wav")):
        assert process.poll() is None
        time.sleep(0.01)


def assert_same_as_unbroken():
    assert stems() == stems("unbroken")
    assert listing("out") == listing("unbroken")


# It pauses itself, since all the files may be done before a signal from the test arrives.
PAUSED_AFTER_ONE_FILE = """
import os, signal, unbraid
pause = lambda _: os.kill(os.getpid(), signal.SIGSTOP)
unbraid.batch("in", preset="denoise", output="out", jobs=1, progress=pause)
"""


@pytest.mark.slow
def test_a_full_disk_a_second_run_and_kill_9():
    many_files()

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    full = subprocess.run(COMMAND, preexec_fn=limit, capture_output=True, text=True, check=False)
    assert (full.returncode, "Traceback" in full.stderr, stems()) == (1, False, {})
    with subprocess.Popen([sys.executable, "-c", PAUSED_AFTER_ONE_FILE]) as first:
        try:
            assert os.WIFSTOPPED(os.waitpid(first.pid, os.WUNTRACED)[1])
            assert any(Path("out").glob("[!.]*/*.wav"))
            with pytest.raises(unbraid.UnbraidError, match="Another batch"):
                batch()
        finally:
            first.kill()
    assert batch(examples=None, settings=None, jobs=2).done > 0
    assert_same_as_unbroken()


@pytest.mark.slow
def test_a_dask_cluster_loses_a_worker_in_mid_run():
    from distributed import Client

    def dask(program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
        options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        options += ["--scheduler-file", str(Path("scheduler.json").resolve())]
        process = subprocess.Popen([*command, *options], cwd="in", stderr=subprocess.DEVNULL)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        dask("scheduler", "--port", "0")
        workers = [dask("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        many_files()
        with Client(scheduler_file="scheduler.json") as client:
            client.wait_for_workers(2, timeout=60)
            address = client.scheduler.address
        with subprocess.Popen([*COMMAND, "--scheduler", address]) as run:
            wait_for_a_stem(run)
            workers[0].kill()
        assert run.returncode == 0
    assert_same_as_unbroken()
