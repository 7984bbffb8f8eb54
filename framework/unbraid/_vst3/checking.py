"""Finding the installed bundles, and diagnosing one that does not work."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from unbraid._base.errors import UnbraidError, reason
from unbraid._vst3.contents import has_contents
from unbraid._vst3.loading import load_bundle
from unbraid._vst3.manifest import MANIFEST, read_manifest
from unbraid._vst3.systems import this_system

_TRIAL_SECONDS = 300
_LOGGED = re.compile(r"^unbraid plugin '.*?': (?!Warning:)(.*)", re.MULTILINE)  # See bridge/log.c.


def installed_bundles() -> list[Path]:
    """List unbraid's bundles in the folders that hosts scan, and in their subfolders."""
    found = (path for folder in this_system().folders() for path in sorted(folder.rglob("*.vst3")))
    return [path for path in found if (path / MANIFEST).exists() and has_contents(path)]


def check_bundle(bundle: Path) -> None:
    """Load a bundle and play audio through it, or raise an error with the cause and the remedy."""
    try:
        python = read_manifest(bundle).get("python")
    except OSError as error:
        raise UnbraidError(f"Its manifest cannot be read: {reason(error)}; fix that.") from error
    if python is None:
        raise UnbraidError("Its manifest is damaged; export it again.")
    _check_library(bundle)
    if not Path(python).is_file():
        raise UnbraidError(f"The Python that exported it, {python}, is gone; export it again.")
    if cause := _try(bundle):
        has_remedy = cause.startswith("Error: ")  # The worker's own errors end with one.
        raise UnbraidError(
            cause.removeprefix("Error: ")
            if has_remedy
            else f"It does not run ({cause.rstrip('.')}); export it again."
        )


def _check_library(bundle: Path) -> None:
    library = bundle / this_system().library(bundle.stem)
    if library.is_file():
        return
    if other := next(library.parent.glob("*"), None):
        name = other.name.removesuffix(library.name.removeprefix(bundle.stem))
        raise UnbraidError(f"It has been renamed; call it {name}.vst3 again, or export it again.")
    raise UnbraidError("It has no library for this system; export it again on this computer.")


def _try(bundle: Path) -> str | None:
    """Run a bundle in another process, which may crash, and return the cause of any failure."""
    command = [sys.executable, "-P", "-m", __name__, str(bundle)]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=_TRIAL_SECONDS
        )
    except subprocess.TimeoutExpired:
        return f"no answer in {_TRIAL_SECONDS} s"
    lines = _LOGGED.findall(done.stderr)
    if done.returncode and not lines:
        lines = done.stderr.strip().splitlines()[-1:] or [f"status {done.returncode}"]
    errors = (line for line in lines if re.match(r"\w*Error: ", line))
    return next(errors, lines[0] if lines else None)


if __name__ == "__main__":
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 24_000)).astype(np.float32)
    load_bundle(Path(sys.argv[1]))(noise, 48_000)
