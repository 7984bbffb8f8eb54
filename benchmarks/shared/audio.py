"""Reading recordings as arrays."""

import functools
import operator
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

import numpy as np
import soundfile
from numpy.typing import NDArray

from unbraid import UnbraidError

Samples: TypeAlias = NDArray[np.floating]
"""Audio in single or double precision. It is (channels, samples) unless a docstring says mono."""


def list_files(folder: Path) -> list[Path]:
    """List a folder's contents by name. A missing or empty folder is an error."""
    if not (paths := sorted(folder.glob("*"))):
        raise UnbraidError(f"{folder} holds no recordings.")
    return paths


def require_file(path: Path) -> None:
    """Raise an error that names `path`, unless it is a file."""
    if not path.is_file():
        raise UnbraidError(f"There is no file {path}.")


def read(path: Path, dtype: str = "float32") -> tuple[Samples, int]:
    """Return a file's samples and its sample rate."""
    require_file(path)
    audio, rate = soundfile.read(path, dtype=dtype, always_2d=True)
    return audio.T, rate


def read_at(path: Path, rate: int, dtype: str = "float32") -> Samples:
    """Return a file's samples, resampled to `rate`."""
    from scipy.signal import resample_poly  # At the top, it would add to figures for peak memory.

    audio, own_rate = read(path, dtype)
    return resample_poly(audio, rate, own_rate, axis=1)


def mix(signals: Iterable[Samples]) -> Samples:
    """Add up some signals."""
    return functools.reduce(operator.add, signals)


def frame_powers(channel: Samples, size: int) -> Samples:
    """Return the mean square of each whole frame of `size` samples in one channel."""
    frames = channel[: len(channel) // size * size].reshape(-1, size)
    return np.asarray(np.mean(frames**2, axis=1))


def amplitude(decibels: float) -> float:
    """Convert a gain in dB to a factor."""
    return 10 ** (decibels / 20)
