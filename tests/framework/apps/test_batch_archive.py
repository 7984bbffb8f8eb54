"""A batch as an archivist runs it: what it finds, what it skips, and what it says of each file."""

import csv
import glob
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import unbraid
from tests.support import QUICK, beeps, ffmpeg, hiss, write_clip
from unbraid._apps.batch import contents, run, summary
from unbraid._apps.batch.patterns import find_matches, split_pattern
from unbraid.plugin import scan_audio

NO_AUDIO = "It holds no audio"
RAVEN = "Selection\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\t"
RAVEN += "Begin File\tFile Offset (s)\tSpecies\tCall\n"


@pytest.fixture(autouse=True)
def _archive():
    write_clip("in/talk.wav", beeps(1) + hiss(1))


def batch(inputs="in", **options):
    return unbraid.batch(inputs, **{"preset": "hpss", "output": "out", "jobs": 1} | options)


def rows():
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def names(pairs):
    return {path.name: why for path, why in pairs}


@pytest.fixture
def odd_things(monkeypatch):
    """Add what is no recording, and return a part of the reason for skipping each."""
    Path("in/<b>notes.txt").write_text("Tape 4 is missing.")
    Path("in/empty").touch()
    shutil.copy("in/talk.wav", "in/REC0001")
    shutil.copy("in/talk.wav", "in/secret")
    Path("in/gone.wav").symlink_to("nowhere")
    Path("in/back").symlink_to(".")
    Path("in/loop").symlink_to("loop")
    os.mkfifo("in/pipe.wav")
    write_clip("in/locked/a.wav", hiss(0.1))

    def refusing(function, name):
        def refuse(path):  # Root can read anything, so permissions alone would not do.
            if str(path).endswith(name):
                raise PermissionError(13, "Permission denied")
            return function(path)

        return refuse

    monkeypatch.setattr(os, "scandir", refusing(os.scandir, "locked"))
    monkeypatch.setattr(os, "listdir", refusing(os.listdir, "locked"))
    monkeypatch.setattr(contents, "holds_audio", refusing(contents.holds_audio, "secret"))
    return {
        "<b>notes.txt": NO_AUDIO,
        "back": "link",
        "empty": NO_AUDIO,
        "gone.wav": "broken link",
        "locked": "cannot be read: permission denied",
        "loop": "cannot be read: too many levels",
        "pipe.wav": "a pipe",
        "secret": "cannot be read: permission denied",
    }


@pytest.mark.parametrize("inputs", ["in", "in/**/*"])
def test_audio_is_found_by_content_and_all_else_is_listed(odd_things, inputs):
    result = batch(inputs)
    assert (result.done, result.failed, result.skipped_count) == (2, [], len(odd_things))
    assert Path("out/REC0001/harmonic.wav").is_file()
    listed = {Path(row["input"]).name: row["error"] for row in rows() if row["status"] == "skipped"}
    assert listed == names(result.skipped)
    assert [name for name, why in odd_things.items() if why not in listed[name]] == []
    page = Path("out/summary.html").read_text()
    assert all(text in page for text in ("Skipped: 8", "&lt;b&gt;notes.txt", "broken link"))


@pytest.mark.usefixtures("odd_things")
def test_scan_audio_still_goes_by_names_and_warns_of_what_it_cannot_read():
    with pytest.warns(unbraid.UnbraidWarning) as warnings:
        assert [entry.name for entry in scan_audio(Path("in"))] == ["talk.wav"]
    assert [str(w.message).split()[2] for w in warnings] == ["in/locked", "in/loop"]
    assert len(list(scan_audio(Path("in"), recursive=False))) == 1
    with pytest.raises(unbraid.UnbraidError, match="Cannot read in/locked"):
        next(scan_audio(Path("in/locked")))
    with pytest.raises(unbraid.UnbraidError, match=r"no recordings.*permission denied"):
        batch("in/locked")


def test_the_command_lists_what_it_skips_and_fails_only_for_what_is_named_as_audio(cli):
    ffmpeg("-i", "in/talk.wav", "in/radio.mp2")
    ffmpeg("-f", "lavfi", "-i", "testsrc=d=1:s=32x32", "-i", "in/talk.wav", "in/tape.avi")
    ffmpeg("-i", "in/talk.wav", "-f", "ipod", "in/REC0001")
    write_clip("in/.trash/old.wav", hiss(0.1))
    result = cli("batch in -p hpss -o out -j 1")
    assert (result.code, result.out.split("\n")[0]) == (
        0,
        "4 done, 0 unchanged, 0 failed, 1 skipped",
    )
    assert ".trash: It is hidden." in result.err
    assert "1 of the files got warnings" in result.err  # WAV has no place for the picture.
    Path("in/bad.mp2").write_text("not audio")
    result = cli("batch in -p hpss -o out -j 1")
    assert (result.code, result.out.split("\n")[0]) == (
        1,
        "0 done, 4 unchanged, 1 failed, 1 skipped",
    )
    assert "got warnings" not in result.err


def test_a_resumed_run_looks_into_no_file_again_and_long_lists_are_cut(monkeypatch, cli):
    for number in range(25):
        Path(f"in/{number}.dat").write_text("text")
    shutil.copy("in/talk.wav", "in/REC0001")
    monkeypatch.setattr(run, "_MAX_LISTED_SKIPS", 22)
    monkeypatch.setattr(summary, "_MAX_PAGE_ROWS", 3)
    assert "Skipped: 5 more" in cli("batch in -p hpss -o out -j 1").err
    assert "These are the first 3" in Path("out/summary.html").read_text()
    shutil.copy("in/talk.wav", "in/0.dat")
    opened, look = [], contents.holds_audio
    monkeypatch.setattr(contents, "holds_audio", lambda path: opened.append(path) or look(path))
    result = batch()
    assert [path.name for path in opened] == ["0.dat"]
    assert (result.done, result.skipped_count, len(result.skipped), len(rows())) == (1, 24, 22, 27)
    assert len(batch(dry_run=True).skipped) == 24


def test_a_match_that_is_named_as_audio_is_not_skipped_if_it_cannot_be_examined(monkeypatch):
    def stat(path, **options):
        if path.name == "talk.wav":
            raise PermissionError(13, "Permission denied")
        return real(path, **options)

    real = Path.stat
    monkeypatch.setattr(Path, "stat", stat)
    assert names(batch("in/*", dry_run=True).planned) == {"talk.wav": "new"}


def test_a_newly_found_file_takes_no_folder_from_an_earlier_one():
    batch()
    shutil.copy("in/talk.wav", "in/talk")
    assert (batch().unchanged, Path("out/talk-2").is_dir()) == (1, True)


@pytest.mark.parametrize(
    "pattern", ["in/*", "in/**", "in/**/*.wav", "*/a/*", "in/*/b/?.wav", "in/[ab]/../t*", "in/.*/*"]
)
def test_a_pattern_matches_the_files_that_glob_does(pattern):
    for name in ("a/x.wav", "a/b/y.wav", "a/b/y.flac", "a/.z.wav", ".c/x.wav", "b/b/long.wav"):
        write_clip(f"in/{name}", hiss(0.01))
    expected = filter(Path.is_file, map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
    assert sorted(filter(Path.is_file, find_matches(*split_pattern(pattern)))) == sorted(expected)


def test_the_summary_says_how_much_was_removed_with_the_doubtful_first():
    write_clip("in/a-quiet.wav", beeps(1) + hiss(1) / 4)
    write_clip("in/x-noise.wav", beeps(2) / 5 + hiss(2))
    write_clip("room.wav", hiss(2, seed=1))
    Path("in/y-cut.wav").write_bytes(Path("in/a-quiet.wav").read_bytes()[:-100])
    Path("in/z-bad.wav").write_text("not audio")
    Path("in/about.txt").write_text("text")
    assert batch(preset="denoise", examples={"noise": "room.wav"}).warned == 2
    order = ["z-bad", "x-noise", "y-cut", "talk", "a-quiet", "about"]
    assert [Path(row["input"]).stem for row in rows()] == order
    page = Path("out/summary.html").read_text()
    assert sorted(order, key=lambda name: page.index(f">{name}.")) == order
    released = [
        "input",
        "status",
        "error",
        "audio_seconds",
        "seconds",
        "finished",
        "recipe",
        "output",
        "notes",
    ]
    assert list(rows()[0]) == [*released, "removed_percent", "warnings"]
    _, noise, cut, talk, *_ = rows()
    assert ("taken for noise" in noise["warnings"], "cut short" in cut["warnings"]) == (True, True)
    assert (talk["warnings"], talk["notes"][:11]) == ("", "Noise found")
    kept, whole = (
        np.sum(soundfile.read(p)[0] ** 2) for p in ("out/talk/speech.wav", "in/talk.wav")
    )
    assert float(talk["removed_percent"]) == pytest.approx(100 * (1 - kept / whole), abs=0.05)
    assert f"{float(talk['removed_percent']):.1f}%" in page


def test_a_presets_own_gain_does_not_count_as_removal():
    batch(preset="podcast", settings=QUICK)
    assert 10 < float(rows()[0]["removed_percent"]) < 25  # The hiss has 18% of the energy.
    batch()
    assert rows()[0]["removed_percent"] == ""  # Neither of these stems is the kept one.


STOPPED = """
import os, sys, unbraid
from unbraid._apps.batch.run import Run
from unbraid._apps.cli import main
Run._report_progress = lambda _: os.kill(os.getpid(), int(sys.argv[1]))
if sys.argv[2] == "python":
    unbraid.batch("in", preset="hpss", output="out", jobs=1)
main("batch in -p hpss -o out -j 1".split())
"""


@pytest.mark.slow_except(number=[signal.SIGINT])
@pytest.mark.parametrize(
    ("number", "caller", "code"),
    [
        (signal.SIGINT, "command", 130),
        (signal.SIGTERM, "command", 143),
        (15, "python", -15),
        (signal.SIGHUP, "command", 129),
        (signal.SIGHUP, "python", -1),
    ],
)
def test_a_stopped_run_writes_its_summary(number, caller, code):
    for name in "ab":
        shutil.copy("in/talk.wav", f"in/{name}.wav")
    command = [sys.executable, "-c", STOPPED, str(int(number)), caller]
    stopped = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (code, False)
    assert ("again to resume" in stopped.stderr) == (caller == "command")
    assert [row["status"] for row in rows()] == ["done"]
    assert "stopped with 2 more" in Path("out/summary.html").read_text()
    assert not Path("out/.unbraid-staging").exists()


def write_table(*selections):
    lines = [
        f"{n}\t{n}.5\t{n + 1}\t300\t600\t{file}\t0.5\t{species}\tsong\n"
        for n, (file, species) in enumerate(selections)
    ]
    Path("table.txt").write_text(RAVEN + "".join(lines), encoding="cp932")


def test_one_raven_table_marks_many_recordings(cli):
    for name in ("day-2", "day-3"):
        shutil.copy("in/talk.wav", f"in/{name}.wav")
    write_table(("talk.wav", "wren"), ("day-2.wav", "ウグイス"))
    command = "batch in -p paint -o out -j 1 --labels table.txt --label-column Species"
    result = cli(command, "--encoding", "cp932")
    assert result.out.startswith("2 done, 0 unchanged, 0 failed, 1 skipped")
    assert "day-3.wav: The table of labels has none for it." in result.err
    box = unbraid.Box(source="ウグイス", start=0.5, end=1, low=300, high=600)
    unbraid.separate("in/day-2.wav", preset="paint", labels=[box]).save("own")
    assert Path("own/ウグイス.wav").read_bytes() == Path("out/day-2/ウグイス.wav").read_bytes()
    options = {"preset": "paint", "label_column": "Species", "encoding": "cp932", "dry_run": True}
    write_table(("talk.wav", "wren"), ("day-2.wav", "owl"), ("day-3.wav", "owl"))
    assert set(names(batch(labels="table.txt", **options).planned)) == {"day-2.wav", "day-3.wav"}
    write_table(("talk.wav", "wren"))
    assert set(names(batch(labels="table.txt", **options).skipped)) == {"day-2.wav", "day-3.wav"}


def test_a_manifest_in_a_code_page_may_name_one_table_in_many_rows():
    for name in ("鳥", "other"):
        shutil.copy("in/talk.wav", f"in/{name}.wav")
    write_table(("talk.wav", "wren"), ("鳥.wav", "owl"))
    lines = ["file,labels", *(f"in/{name}.wav,table.txt" for name in ("talk", "鳥", "other"))]
    Path("files.csv").write_text("\n".join(lines), encoding="cp932")
    result = batch("files.csv", preset="paint", label_column="Species", encoding="cp932")
    assert (result.done, list(names(result.skipped))) == (2, ["other.wav"])
    assert Path("out/in/鳥/owl.wav").is_file()


@pytest.mark.parametrize(
    ("selections", "options", "cause"),
    [
        ([("a.wav", "owl"), ("b.wav", "owl")], {}, "None of the recordings has labels"),
        ([("talk.wav", "owl"), ("b.wav", "owl")], {}, "could be .*in/deep/talk.wav"),
        ([("one.wav", "owl")], {"stem": "wren"}, "no stem 'wren'"),
        ([("one.wav", "owl")], {"label_column": "Bird"}, "Bird"),
        ([], {"labels": "gone.txt"}, "gone.txt"),
        ([], {"labels": "audacity.txt", "label_column": None}, "belong to one recording"),
    ],
)
def test_labels_that_do_not_fit_are_refused_before_any_work(selections, options, cause):
    for name in ("deep/talk", "one"):
        write_clip(f"in/{name}.wav", hiss(1))
    write_table(*selections)
    Path("audacity.txt").write_text("0\t1\towl\n")
    with pytest.raises(unbraid.UnbraidError, match=cause):
        batch(**{"preset": "paint", "labels": "table.txt", "label_column": "Species"} | options)
    assert not Path("out").exists()
