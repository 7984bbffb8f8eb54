"""A cluster as people have them: with TLS, another user's workers, and a network file system."""

import errno
import json
import os
import pwd
import shutil
import stat
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import unbraid
from tests.damage import damaged
from tests.support import hiss, require, write_clip
from unbraid._apps.batch import cluster, staging
from unbraid._apps.batch.database import open_database
from unbraid._apps.batch.record import fingerprint


def batch(address=None, **options):
    return unbraid.batch("in", preset="hpss", scheduler=address, **{"output": "out"} | options)


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def make_certificate(name):
    """Return the settings for a self-signed certificate, which is its own authority."""
    require(shutil.which("openssl"), "openssl")
    cert, key = (str(Path(f"{name}.{kind}").resolve()) for kind in ("pem", "key"))
    command = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj"
    command = [*command.split(), f"/CN={name}", "-out", cert, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return {"ca-file": cert, "client.cert": cert, "client.key": key}


def using_tls(settings):
    import dask

    return dask.config.set({f"distributed.comm.tls.{k}": value for k, value in settings.items()})


@contextmanager
def local_cluster(*, tls=None, python=sys.executable, **worker_options):
    """Start a scheduler and one worker on the loopback interface, and yield the address."""
    options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    if tls:
        options += ["--protocol", "tls", "--tls-ca-file", tls["ca-file"]]
        options += ["--tls-cert", tls["client.cert"], "--tls-key", tls["client.key"]]
    with ExitStack() as stack:

        def start(python, program, *arguments, **more):
            command = [python, "-m", f"distributed.cli.dask_{program}", *arguments, *options]
            process = stack.enter_context(
                subprocess.Popen(command, stderr=subprocess.DEVNULL, **more)
            )
            stack.callback(process.kill)
            return process

        arguments = ["--port", "0", "--scheduler-file", "scheduler.json"]
        scheduler, note = start(sys.executable, "scheduler", *arguments), Path("scheduler.json")
        while not (note.exists() and note.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(note.read_text())["address"]
        arguments = [address, "--no-nanny", "--nthreads", "1"]
        start(python, "worker", *arguments, **worker_options)
        yield address


@pytest.mark.slow
def test_a_cluster_gives_each_file_its_own_chain():
    for name, kinds in {"fine": [], "worn": ["hum", "dropouts"]}.items():
        write_clip(f"in/{name}.wav", damaged(*kinds))
    unbraid.batch("in", preset="restore", output="local", jobs=1)
    with local_cluster() as address:
        assert unbraid.batch("in", preset="restore", output="out", scheduler=address).done == 2
    for name in ("fine/restored.wav", "worn/restored.wav", "worn/hum.wav"):
        assert Path("out", name).read_bytes() == Path("local", name).read_bytes()
    assert "fill-gaps+dehum" in Path("out/summary.csv").read_text("utf-8")


@pytest.fixture
def nobody(monkeypatch):
    """Move to a folder that the user `nobody` can enter, and say how to run Python as that user."""
    require(os.geteuid() == 0, "root, to run a worker as another user")
    user = pwd.getpwnam("nobody")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        monkeypatch.chdir(folder)
        Path("home").mkdir()
        os.chown("home", user.pw_uid, user.pw_gid)
        # Root's own Python may be closed to others, so the system's may run our packages.
        packages = [path for path in sys.path if not Path(path).is_relative_to(sys.base_prefix)]
        packages.insert(0, str(Path(unbraid.__file__).parents[1]))
        home = f"{folder}/home"
        options = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": [], "umask": 0o077}
        options["env"] = {"PYTHONPATH": os.pathsep.join(packages), "HOME": home, "TMPDIR": home}

        def works(python):
            check = [python, "-c", "import distributed, unbraid_hpss"]
            try:
                return not subprocess.run(check, capture_output=True, **options).returncode
            except OSError:
                return False

        system = f"/usr/bin/python3.{sys.version_info.minor}"
        python = next(filter(works, [sys.executable, system]), None)
        require(python, "a Python with unbraid that the user nobody can run")
        yield options | {"python": python}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mismatched versions")  # The system's Python may be older.
def test_workers_of_another_user_leave_files_that_are_ours(nobody):
    for name in ("a", "deep/b"):
        write_clip(f"in/{name}.wav", hiss(0.2))
    batch(output="local", jobs=1)
    modes = []

    def watch(_):
        (this_run,) = Path(output, staging.STAGING_NAME).iterdir()
        modes.append((mode(this_run.parent) & 0o777, mode(this_run) & 0o777))

    Path("team").mkdir()
    os.chown("team", 0, nobody["group"])
    Path("team").chmod(0o2770)
    Path("private").mkdir(0o700)
    with local_cluster(**nobody) as address:
        for output, run_mode in {"out": 0o733, "team": 0o730}.items():
            assert batch(address, output=output, progress=watch).done == 2
            assert modes[-1] == (0o711, run_mode)
            assert not Path(output, staging.STAGING_NAME).exists()
            for local in Path("local").rglob("*.wav"):
                made = output / local.relative_to("local")
                assert (made.stat().st_uid, mode(made)) == (0, mode(local))
                assert made.read_bytes() == local.read_bytes()
        with pytest.raises(unbraid.UnbraidError, match=r"may not enter .*private"):
            batch(address, output="private")
    assert (mode("out"), mode("private")) == (mode("local"), 0o700)


@pytest.mark.slow
def test_a_tls_address_works_or_is_refused_clearly(monkeypatch):
    write_clip("in/a.wav", hiss(0.2))
    tls, stranger = make_certificate("cluster"), make_certificate("stranger")
    with local_cluster(tls=tls) as address:
        with using_tls(tls):
            assert batch(address).done == 1
        monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
        for settings, cause in [
            ({}, "needs TLS certificates; set ca-file, client.cert and client.key"),
            (tls | {"client.key": "gone"}, "cannot be loaded .no such file"),
            (stranger, "certificate verify failed"),
            (stranger | {"ca-file": tls["ca-file"]}, "check .*client.cert"),
        ]:
            with using_tls(settings), pytest.raises(unbraid.UnbraidError, match=cause):
                batch(address)
        with pytest.raises(unbraid.UnbraidError, match="starts with tls://"):
            batch(address.replace("tls:", "tcp:"))


def lag(monkeypatch, path, *codes):
    """Make the next looks at a path fail, as a network file system's cache does."""
    waiting, real = list(codes), Path.stat

    def stat(self, **options):
        if self == path and waiting:
            raise OSError(waiting.pop(), "cached")
        return real(self, **options)

    monkeypatch.setattr(Path, "stat", stat)
    monkeypatch.setattr(staging, "_POLL_SECONDS", 0)


def test_a_worker_waits_for_a_new_staging_folder_but_not_for_ever(monkeypatch):
    with staging.staging_folder(Path.cwd()) as folder:
        assert mode(folder) == 0o700
        lag(monkeypatch, folder, errno.ENOENT, errno.ESTALE, errno.ENOENT)
        assert cluster._try_access(folder, False) is None
    monkeypatch.setattr(staging, "_CACHE_SECONDS", 0)
    assert "share that folder" in cluster._try_access(folder, False).message


@pytest.mark.parametrize("fault", ["hidden at first", "lost reply", "another disk"])
def test_a_file_is_moved_whatever_the_file_system_does(monkeypatch, fault):
    replace = Path.replace

    def faulty(path, target):
        if path == file and fault == "another disk":
            raise OSError(errno.EXDEV, "cross-device link")
        replace(path, target)
        if fault == "lost reply":
            raise FileNotFoundError

    with staging.staging_folder(Path.cwd()) as folder:
        file = staging.make_work_folder(folder) / "a.wav"
        file.write_text("sound")
        expected = fingerprint(file)
        lag(monkeypatch, file, *[errno.ENOENT] * 3 * (fault == "hidden at first"))
        monkeypatch.setattr(Path, "replace", faulty)
        staging.move_out(file, expected, Path("a.wav"))
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("a.wav", "sound")]


def test_the_record_needs_no_shared_memory_which_network_file_systems_lack():
    Path("out").mkdir()
    with open_database(Path("out"), dry_run=False) as database:
        database.store_recipe("{}")
        assert sorted(path.name for path in Path("out").iterdir()) == [
            "batch.sqlite",
            "batch.sqlite-wal",
        ]
