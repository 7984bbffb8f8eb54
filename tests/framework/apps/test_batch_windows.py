"""What a batch does for Windows, as far as that can be simulated on another system."""

import errno
import io
import subprocess
from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

import unbraid
from tests.support import hiss, snippets, write_clip
from unbraid._apps.batch import pool
from unbraid._apps.batch.mirroring import manifest_places, relative_place

NOSY = snippets("plugins.md", "python")[0].replace(
    "    def process(self, frames):\n",
    """    def process(self, frames):
        import os, subprocess, sys
        assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
        child = "import sys; print('chatter'); sys.exit(len(sys.stdin.read()))"
        subprocess.run([sys.executable, "-c", child], check=True, close_fds=False, timeout=60)
""",
)


@pytest.mark.parametrize(
    ("paths", "places"),
    [
        ([r"C:\lists\a.wav", r"c:\LISTS\x\b.wav"], ["a.wav", "x/b.wav"]),
        ([r"D:\tapes\1\a.wav", r"d:\tapes\2\a.wav"], ["1/a.wav", "2/a.wav"]),
        (
            [r"C:\lists\a.wav", r"D:\tapes\1\a.wav", r"D:\tapes\a.wav", r"\\nas\audio\x\a.wav"],
            ["C/a.wav", "D/1/a.wav", "D/a.wav", "nas/audio/a.wav"],
        ),
    ],
)
def test_a_manifest_may_list_files_on_several_drives(paths, places):
    found = manifest_places(PureWindowsPath(r"C:\lists\all.csv"), [*map(PureWindowsPath, paths)])
    assert [*map(str, found)] == places


@pytest.mark.parametrize(
    ("kind", "path", "root", "place"),
    [
        (PureWindowsPath, r"D:\x\a.wav", r"C:\x", "D/x/a.wav"),
        (PureWindowsPath, r"\\?\D:\x\a.wav", r"C:\x", "D/x/a.wav"),
        (PureWindowsPath, r"C:\X\y\a.wav", r"c:\x", "y/a.wav"),
        (PurePosixPath, "/x/y/a.wav", "/x/z", "y/a.wav"),
        (PurePosixPath, "/x", "/x", "unnamed"),
    ],
)
def test_a_place_never_leads_out_of_the_output(kind, path, root, place):
    assert str(relative_place(kind(path), kind(root))) == place


def test_nothing_in_a_worker_can_reach_its_pipes(install):
    (install("mine", NOSY) / "crossover.toml").write_text(
        "[analyzers.stft]\n[separators.crossover]"
    )
    write_clip("a.wav", hiss(0.1))
    result = unbraid.batch("a.wav", preset="crossover", output="out", jobs=1)
    assert (result.done, result.failed) == (1, [])


def test_a_closed_pipe_that_raises_einval_fails_one_file(monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "Invalid argument")

    class Crashed:
        stdin, stdout = SimpleNamespace(write=refuse, flush=refuse, close=refuse), io.BytesIO()
        returncode = 0xC000_0005

        def kill(self):
            pass

        def wait(self):
            return self.returncode

    started = []
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda _, **flags: started.append(flags) or Crashed())
    processes = pool.WorkerProcesses()
    assert "crashed with the status 0xC0000005" in processes.run("item").error
    processes.close()
    assert Crashed.stdout.closed
    assert started[0]["creationflags"] == 0x200  # Ctrl-C does not reach such a group.
