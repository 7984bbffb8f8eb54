"""Saved models. A model file is a zip of `model.json` and `.npy` arrays, and holds no code."""

import io
import json
import math
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from unbraid._audio.pcm import MAX_CHANNELS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from unbraid._audio.recording import require_file
from unbraid._base.errors import UnbraidError, listing, warn
from unbraid._base.files import Transaction, refuse_recording
from unbraid._base.remedies import remedies
from unbraid._base.types import StrPath
from unbraid._graph.nodes import SeparatorNode
from unbraid.plugin import Grid, SourceModel

FORMAT = 1
_MAX_UNPACKED_BYTES = 2**29
_FINEST_HZ, _LOWEST_TOP_HZ = 1e-4, 100
_MANIFEST = "model.json"
_FREQUENCIES = "frequencies.npy"


class _Manifest(BaseModel):
    format: int = Field(ge=1)
    model: str
    model_params: dict[str, Any]
    analyzer: str
    analyzer_params: dict[str, Any]
    sample_rate: int = Field(ge=MIN_SAMPLE_RATE, le=MAX_SAMPLE_RATE)
    hop: int = Field(ge=1, le=2**31)
    span: int = Field(ge=1, le=2**31)
    arrays: list[str]
    clips: tuple[str, ...] = ()
    channels: tuple[bool, ...] = Field((), max_length=MAX_CHANNELS)
    """Whether each channel has arrays of its own. Readers that ignore them get a valid model."""

    model_config = {"protected_namespaces": ()}


def save_model(model: SourceModel, path: StrPath, *, overwrite: bool = False) -> None:
    """Write a model to a file, for `load_model` or for any `models` argument.

    Equal models give identical files. An existing file is replaced only with `overwrite`, and a
    recording never is.

    Examples:
        >>> unbraid.save_model(unbraid.learn("room.wav"), "room.model")
        >>> stems = unbraid.separate("talk.wav", preset="plca", models={"noise": "room.model"})
        >>> list(stems)
        ['noise', 'rest']
    """
    refuse_recording(Path(path))
    with Transaction(overwrite=overwrite) as transaction, transaction.draft(Path(path)) as draft:
        write_model(model, draft)


def write_model(model: SourceModel, file: Path | IO[bytes]) -> None:
    """Write a model's zip to a path or an open file, with no check for an existing one."""
    manifest = _Manifest(
        format=FORMAT,
        model=model.model,
        model_params=dict(model.model_params),
        analyzer=model.analyzer,
        analyzer_params=dict(model.analyzer_params),
        sample_rate=model.grid.sample_rate,
        hop=model.grid.hop,
        span=model.grid.span,
        arrays=list(model.arrays),
        clips=tuple(name.encode(errors="replace").decode() for name in model.clips),
        channels=tuple(map(bool, model.channel_arrays)),
    )
    folders = zip(_folders(manifest), (model.arrays, *model.channel_arrays), strict=True)
    arrays = {f"{folder}/{name}.npy": own[name] for folder, own in folders for name in own}
    text = manifest.model_dump_json(indent=2, exclude=set() if manifest.channels else {"channels"})
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), text)
        for name, array in ({_FREQUENCIES: model.grid.frequencies} | arrays).items():
            with archive.open(zipfile.ZipInfo(name), "w") as member:
                np.save(member, array, allow_pickle=False)


def model_bytes(model: SourceModel) -> bytes:
    """Return the content of a model's file."""
    write_model(model, file := io.BytesIO())
    return file.getvalue()


def as_model(given: StrPath | SourceModel) -> SourceModel:
    """Return a model as it is, or load it from its file."""
    return given if isinstance(given, SourceModel) else load_model(given)


def load_model(path: StrPath) -> SourceModel:
    """Read a model that `save_model` or `unbraid learn` wrote.

    Raises:
        UnbraidError: If the file is missing, damaged, or from a newer release.

    Examples:
        >>> unbraid.save_model(unbraid.learn("room.wav"), "room.model")
        >>> unbraid.load_model("room.model").model
        'plca'
    """
    require_file(Path(path))
    return read_model(Path(path), str(path))


def read_model(file: Path | IO[bytes], name: str) -> SourceModel:
    """Read a model's zip from a path or an open file. Errors call it `name`."""
    try:
        with zipfile.ZipFile(file) as archive:
            return _unpack(archive, name)
    except UnbraidError:
        raise
    except Exception as error:  # zipfile, zlib, json and numpy each raise their own kinds.
        raise UnbraidError(
            f"{name} is not a model, or is damaged; {remedies().make_model}, or give audio as an "
            "example."
        ) from error


def is_numeric(array: NDArray[Any]) -> bool:
    """Tell whether an array holds only real numbers whose squares fit single precision."""
    return array.dtype.kind in "biuf" and bool((np.abs(array.astype(np.float64)) < 1e18).all())


def check_fit(model: SourceModel, source: str, node: SeparatorNode) -> None:
    """Refuse a model that a separator cannot use, and warn of one learned with another window."""
    remedy = "learn it again with this preset"
    for method in node.methods:
        if lacking := sorted(method.needs - model.arrays.keys()):
            raise UnbraidError(
                f"The model of {source!r} lacks {listing(lacking)}, which the separator "
                f"{method.name!r} needs; {remedy}."
            )
    if model.analyzer != node.analyzer.name:
        raise UnbraidError(
            f"The model of {source!r} was learned with the analyzer {model.analyzer!r}, not "
            f"{node.analyzer.name!r}; {remedy}."
        )
    rate = model.grid.sample_rate
    model_span, preset_span = model.grid.span, node.analyzer.open(rate).grid.span
    if model_span != preset_span:
        learned, used = (f"{1000 * span / rate:.0f} ms" for span in (model_span, preset_span))
        warn(
            f"The model of {source!r} was learned on frames of {learned}, and is adapted to this "
            f"preset's {used}; for the best result, {remedy}."
        )


def check_unpacked_size(archive: zipfile.ZipFile, name: str) -> None:
    """Refuse a zip that would fill the memory."""
    if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
        raise UnbraidError(f"{name} unpacks to over 512 MB, which no model does; check the file.")


def _unpack(archive: zipfile.ZipFile, name: str) -> SourceModel:
    check_unpacked_size(archive, name)
    fields = json.loads(archive.read(_MANIFEST))
    if fields["format"] > FORMAT:
        raise UnbraidError(
            f"{name} is in model format {fields['format']}, and this unbraid reads up to "
            f"{FORMAT}; upgrade unbraid."
        )
    manifest = _Manifest.model_validate(fields)
    frequencies = _array(archive, _FREQUENCIES).astype(np.float64, casting="same_kind")
    if frequencies.ndim != 1 or len(frequencies) < 2 or np.diff(frequencies).min() < _FINEST_HZ:
        raise ValueError("the frequencies do not rise")
    if frequencies[0] < 0 or not _LOWEST_TOP_HZ <= frequencies[-1] <= manifest.sample_rate:
        raise ValueError("the frequencies are no audio's")
    names = dict.fromkeys(manifest.arrays)
    arrays, *channel_arrays = (
        {name: _array(archive, f"{folder}/{name}.npy") for name in names if is_stored}
        for folder, is_stored in zip(_folders(manifest), (True, *manifest.channels), strict=True)
    )
    return SourceModel(
        arrays=arrays,
        grid=Grid(manifest.sample_rate, manifest.hop, manifest.span, frequencies),
        model=manifest.model,
        model_params=manifest.model_params,
        analyzer=manifest.analyzer,
        analyzer_params=manifest.analyzer_params,
        clips=manifest.clips,
        channel_arrays=tuple(channel_arrays),
    )


def _folders(manifest: _Manifest) -> list[str]:
    """Name the folder of the whole model's arrays, and then that of each channel's."""
    return ["arrays", *(f"channel-{number + 1}" for number in range(len(manifest.channels)))]


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Read an array, trusting its header for no more memory than its data fills."""
    data = archive.read(name)
    member = io.BytesIO(data)
    np.lib.format.read_magic(member)
    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    if math.prod(shape) * dtype.itemsize > len(data):
        raise ValueError(f"{name} is cut short")
    array: NDArray[Any] = np.load(io.BytesIO(data), allow_pickle=False)
    if not is_numeric(array):
        raise ValueError(f"{name} is not finite numbers")
    return array
