"""Finding a model's files, on the Hugging Face hub or in a folder.

A model is a "bag" of one or more networks. The file `MODEL.yaml` lists their signatures, and each
network is in a file that is named after its signature.
"""

import glob
import importlib.resources
from pathlib import Path
from typing import NamedTuple

from unbraid.plugin import HubWeights, UnbraidError

_AUTHOR = "adefossez"
_FOUR_SOURCES = ("drums", "bass", "other", "vocals")


class Bag(NamedTuple):
    """The networks of a model, with the arguments that Demucs combines them by."""

    signatures: tuple[str, ...]
    weights: tuple[tuple[float, ...], ...] | None = None
    """For each network, its weight in the average of each source."""
    segment: float | None = None
    """The seconds that a network takes at once, if not as many as it was trained on."""


def on_hub(model: str, revision: str) -> HubWeights:
    """Describe the files that Demucs itself loads for the name `hf://MODEL`."""
    owner, _, name = model.rpartition("/")
    family, _, variant = name.partition("_")
    repository = f"HTDemucs-{variant}".rstrip("-") if family == "htdemucs" else f"Demucs-{name}"
    return HubWeights(
        name=name,
        repository=f"{owner or _AUTHOR}/{repository}",
        file_name=f"{name}.yaml",
        licence="unclear" if owner else "unclear, though Demucs's code is MIT",
        revision=revision,
        read_index=_listed_files,
    )


def published_sources(model: str) -> tuple[str, ...] | None:
    """Name the sources of one of the author's models without its files. Others' give None."""
    if "/" in model:
        return None
    return (*_FOUR_SOURCES, "guitar", "piano") if model == "htdemucs_6s" else _FOUR_SOURCES


def in_folder(folder: Path, model: str) -> tuple[Bag, tuple[Path, ...]]:
    """Find a bag, or a single network, in a folder. Return it with each network's file."""
    name = model.rpartition("/")[2]
    if not folder.is_dir():
        raise UnbraidError(f"{folder} is not a folder; correct the parameter 'folder'.")
    published = Path(str(importlib.resources.files("demucs")), "remote", f"{name}.yaml")
    if (index := folder / f"{name}.yaml").is_file():
        bag = _read_bag(index)
    elif published.is_file() and not _network_file(folder, name):
        bag = _read_bag(published)
    else:
        bag = Bag((name,))
    paths = []
    for signature in bag.signatures:
        if not (path := _network_file(folder, signature)):
            raise UnbraidError(
                f"{folder} lacks {signature}.safetensors or {signature}.th, which the model "
                f"{name!r} needs; put it there, or correct the parameter 'network' or 'folder'."
            )
        paths.append(path)
    return bag, tuple(paths)


def _network_file(folder: Path, signature: str) -> Path | None:
    endings = (".safetensors", ".th", "-" + "[0-9a-f]" * 8 + ".th")  # The last has a checksum.
    found = (path for end in endings for path in sorted(folder.glob(glob.escape(signature) + end)))
    return next(found, None)


def _listed_files(index: Path) -> list[str]:
    return [f"{signature}.safetensors" for signature in _read_bag(index).signatures]


def _read_bag(path: Path) -> Bag:
    import yaml

    try:
        table = yaml.safe_load(path.read_bytes())
        signatures, weights, segment = table["models"], table.get("weights"), table.get("segment")
        if not (isinstance(signatures, list) and signatures):
            raise ValueError
        return Bag(
            tuple(Path(str(signature)).name for signature in signatures),
            tuple(tuple(map(float, row)) for row in weights) if weights else None,
            float(segment) if segment else None,
        )
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError) as error:
        raise UnbraidError(
            f"{path} cannot be read as Demucs's list of networks, such as `models: [955717e8]`; "
            "replace it."
        ) from error
