import gc
import importlib
import os
import signal
import sys
import textwrap
from types import SimpleNamespace

import pytest
import soundfile
from hypothesis import Phase, settings

from tests.support import RATE, beeps, hiss, write_clip
from unbraid._apps.cli import main

# No test may download weights from their makers. This is set here, and not in a fixture, so that it
# holds for fixtures of every scope. Only `tests.weights_server` lifts it, for a mirror on loopback.
os.environ["UNBRAID_OFFLINE"] = "1"
for variable in ("UNBRAID_WEIGHTS_DIR", "UNBRAID_WEIGHTS_MIRROR"):
    os.environ.pop(variable, None)

# The tests start hundreds of processes. None should compile unbraid again, and idle BLAS threads
# should sleep at once, not spin on a core that another test needs.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.register_profile(
    "long", settings.get_profile("seeded"), max_examples=300, phases=[Phase.generate]
)
settings.load_profile("seeded")


def pytest_itemcollected(item):
    """Mark a test's cases as slow, unless their parameters are among those of `slow_except`."""
    for marker in item.iter_markers("slow_except"):
        if any(item.callspec.params[name] not in quick for name, quick in marker.kwargs.items()):
            item.add_marker("slow")


def pytest_collection_finish():
    gc.freeze()  # Or each garbage collection would go through all the imported modules again.


@pytest.fixture(autouse=True, scope="session")
def _interruptible():
    """Make SIGINT raise `KeyboardInterrupt`, here and in child processes, as it does in a terminal.

    A shell starts a background job with SIGINT ignored, and then Python installs no handler for it.
    Children inherit an ignored signal, but one that has a handler goes back to its default. `nohup`
    does the same to SIGHUP.
    """
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    previous = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in previous.items():
        signal.signal(number, handler)


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UNBRAID_CONFIG_DIR", str(tmp_path / "config"))
    monkeypatch.setenv("UNBRAID_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("UNBRAID_DATA_DIR", str(tmp_path / "data"))


@pytest.fixture
def scene():
    """Write mix.wav, with the examples tone.wav and hiss.wav."""
    for name, audio in {"mix": beeps() + hiss(), "tone": beeps(), "hiss": hiss(seed=1)}.items():
        soundfile.write(f"{name}.wav", audio.T, RATE, "PCM_16")


@pytest.fixture
def sounds():
    """Write a library of beeps, whistles and rain, and yard.wav, which has beeps in rain."""
    for take in range(3):
        write_clip(f"sounds/beep/{take}.wav", beeps(1, hertz=440 + 60 * take))
        write_clip(f"sounds/whistle/{take}.wav", beeps(1, hertz=3000 + 60 * take))
        write_clip(f"sounds/rain/{take}.wav", hiss(1, seed=take + 1))
    write_clip("yard.wav", beeps() + hiss())


@pytest.fixture
def cli(capsys):
    def run(command, *more):
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), *more])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a module as a plugin, as pip would."""
    site, names = tmp_path / "site", []
    monkeypatch.syspath_prepend(site)

    def install(name, source):
        info = site / f"{name}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[unbraid]\n{name} = {name}\n")
        (site / f"{name}.py").write_text(textwrap.dedent(source))
        importlib.invalidate_caches()
        names.append(name)
        return site

    yield install
    for name in names:
        sys.modules.pop(name, None)
