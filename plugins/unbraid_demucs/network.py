"""Loading a Demucs model, and running it on one segment. This module imports PyTorch."""

import functools
import pickle
import re
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import torch
from demucs.apply import BagOfModels, TensorChunk, apply_model
from demucs.demucs import Demucs
from demucs.hdemucs import HDemucs
from demucs.hf import load_safetensors_model
from demucs.htdemucs import HTDemucs
from demucs.repo import check_checksum
from demucs.states import load_model
from safetensors import safe_open

from unbraid.plugin import Floats, UnbraidError
from unbraid_demucs.files import Bag

# Both kinds of file name the class to call, and Demucs would call any. Only these are let through.
_ARCHITECTURES = (Demucs, HDemucs, HTDemucs)
_NOT_PLAIN = "it is quantized, or holds something other than a Demucs network"


class Network:
    """A model that has been loaded onto a device. Any number of recordings can share it.

    Attributes:
        sources: The names of its outputs, in order.
        sample_rate: The rate that it was trained at, in Hz.
        channels: The number of channels that it takes.
        segment: The number of samples that it takes at once.
    """

    def __init__(self, bag: Bag, paths: Sequence[Path], device: str) -> None:
        networks = [_read(path) for path in paths]
        try:
            self._model = BagOfModels(networks, bag.weights, bag.segment).eval()
        except AssertionError as error:
            raise UnbraidError(
                f"The networks in {paths[0].parent} differ in their sources, rate or channels, or "
                "do not fit the weights in their YAML file; replace them."
            ) from error
        try:
            self._model.to(device)
        except (AssertionError, ImportError, RuntimeError) as error:
            raise UnbraidError(
                f"PyTorch cannot use the device {device!r} ({_first_sentence(error)}); set the "
                "parameter 'device' to 'cpu'."
            ) from error
        self._device = device
        self.sources: Sequence[str] = self._model.sources
        self.sample_rate: int = self._model.samplerate
        self.channels: int = self._model.audio_channels
        self.segment = min(int(self.sample_rate * network.segment) for network in networks)

    def separate(self, audio: Floats, start: int, length: int) -> Floats:
        """Return (sources, channels, length) for a segment. The audio around it is its padding."""
        segment = TensorChunk(torch.from_numpy(audio)[None], start, length)
        try:
            stems = apply_model(self._model, segment, shifts=0, split=False, device=self._device)
        except torch.OutOfMemoryError as error:
            raise UnbraidError(
                f"The device {self._device!r} ran out of memory; run fewer jobs at once, or set "
                "the parameter 'device' to 'cpu'."
            ) from error
        return np.asarray(stems[0].cpu().numpy(), np.float32)


def load(bag: Bag, paths: tuple[Path, ...], device: str) -> Network:
    """Return a model on a device, or on the best one for "auto". It is loaded only once."""
    if device == "auto":
        gpus = {"cuda": torch.cuda, "mps": torch.backends.mps}
        device = next((name for name, gpu in gpus.items() if gpu.is_available()), "cpu")
    versions = tuple(path.stat().st_mtime_ns for path in paths)
    return _loaded(bag, tuple(path.absolute() for path in paths), device, versions)


@functools.lru_cache(2)
def _loaded(bag: Bag, paths: tuple[Path, ...], device: str, _versions: object) -> Network:
    return Network(bag, paths, device)


def _read(path: Path) -> Any:
    try:
        return _read_checkpoint(path) if path.suffix == ".th" else _read_safetensors(path)
    except Exception as error:  # A damaged file can raise anything.
        cause = _NOT_PLAIN if isinstance(error, pickle.UnpicklingError) else _first_sentence(error)
        raise UnbraidError(
            f"{path} cannot be loaded ({cause}); replace it, or choose another model."
        ) from error


def _read_safetensors(path: Path) -> Any:
    with safe_open(path, framework="pt") as file:
        metadata = file.metadata() or {}
    allowed = [f"{kind.__module__}.{kind.__name__}" for kind in _ARCHITECTURES]
    is_packed = re.search('"(__quantized|_class)"', metadata.get("structure", ""))
    if metadata.get("klass") not in allowed or is_packed:
        raise ValueError(_NOT_PLAIN)
    return load_safetensors_model(path)


def _read_checkpoint(path: Path) -> Any:
    """Read the pickle that Demucs's training writes, without running any code that it names."""
    if checksum := re.search(r"-([0-9a-f]{8})$", path.stem):
        check_checksum(path, checksum[1])
    scalar = np.float64().__reduce__()[0]  # Its scores in training may be numpy's numbers.
    numbers = [scalar, (scalar, "numpy.core.multiarray.scalar"), np.dtype, Fraction]
    numbers += [np.dtypes.Float32DType, np.dtypes.Float64DType]
    with torch.serialization.safe_globals([*_ARCHITECTURES, *numbers]):
        package = torch.load(path, "cpu", weights_only=True)
    if package.get("klass") not in _ARCHITECTURES or package["state"].get("__quantized"):
        raise ValueError(_NOT_PLAIN)
    return load_model(package)


def _first_sentence(error: Exception) -> str:
    return re.split(r"\n|\. ", str(error))[0].rstrip(".:") or type(error).__name__
