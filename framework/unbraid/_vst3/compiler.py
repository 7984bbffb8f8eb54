"""Compiling the bridge, a bundle's C library, and caching it for each version of its source."""

import contextlib
import hashlib
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import platformdirs

from unbraid._base.errors import UnbraidError
from unbraid._base.files import Transaction
from unbraid._vst3.systems import System, this_system

SOURCES = Path(__file__).with_name("bridge")

_FLAGS = ["-std=c11", "-O2", "-shared"]
_POSIX_FLAGS = ["-D_GNU_SOURCE", "-fPIC", "-fvisibility=hidden", "-pthread", "-ldl", "-lm"]
_WIN32_FLAGS = ["-D_POSIX_C_SOURCE=200809L"]
_ZIG_NAMES = {"arm64": "aarch64", "win32": "windows-gnu", "darwin": "macos"}


def bridge_library(system: System) -> bytes:
    """Return the bridge as a shared library. The variables `CC` and `CFLAGS` are honoured."""
    side, own_flags = ("win32", _WIN32_FLAGS) if system.name == "win32" else ("posix", _POSIX_FLAGS)
    flags = [*_FLAGS, *own_flags, *shlex.split(os.environ.get("CFLAGS", ""))]
    sources = sorted([*SOURCES.glob("*.[ch]"), *SOURCES.glob(f"{side}/*.[ch]")])
    digest = hashlib.sha256(repr([*system, flags]).encode())
    for source in sources:
        digest.update(source.read_bytes())
    cached = platformdirs.user_cache_path("unbraid", False) / f"bridge-{digest.hexdigest()[:16]}"
    with contextlib.suppress(OSError):
        return cached.read_bytes()
    library = _compile(system, [*(str(path) for path in sources if path.suffix == ".c"), *flags])
    # With no writable cache, it is built each time.
    with (
        contextlib.suppress(UnbraidError),
        Transaction(overwrite=True) as transaction,
        transaction.draft(cached) as draft,
    ):
        draft.write_bytes(library)
    return library


def compilers(system: System) -> list[list[str]]:
    """List the compiler commands to try: the machine's own, then zig's from the `daw` extra.

    Only zig builds for Windows, or for another system than this one.
    """
    is_native = system == this_system() and system.name != "win32"
    own = shlex.split(os.environ.get("CC", "")) or ["cc"]
    found = [own] if is_native and shutil.which(own[0]) else []
    if importlib.util.find_spec("ziglang"):
        target = "-".join(_ZIG_NAMES.get(part, part) for part in (system.machine, system.name))
        options = [] if is_native else ["-target", target]
        found.append([sys.executable, "-m", "ziglang", "cc", *options])
    return found


def _compile(system: System, arguments: list[str]) -> bytes:
    failures = []
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "bridge.dll" if system.name == "win32" else "bridge")
        for compiler in compilers(system):
            command = [*compiler, *arguments, "-o", str(library)]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode == 0:
                return library.read_bytes()
            lines = done.stderr.strip().splitlines() or ["no message"]
            cause = next((line for line in lines if "error" in line), lines[-1])
            failures.append(f"{shlex.join(compiler)} failed ({cause})")
    problem = " and ".join(failures) or "none was found"
    raise UnbraidError(
        f"Exporting needs a C compiler, and {problem}; run `pip install 'unbraid[daw]'`, which "
        "brings one."
    )
