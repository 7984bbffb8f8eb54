"""Models that are learned one clip at a time: caching each on disk, and joining them."""

import dataclasses
import functools
import hashlib
import inspect
import io
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbraid._base.cache import Cache
from unbraid._base.errors import UnbraidError
from unbraid._graph.graph import Graph
from unbraid._graph.nodes import SeparatorNode
from unbraid._sources.downloads import Downloads
from unbraid._sources.examples import Clip
from unbraid._sources.model_file import model_bytes, read_model
from unbraid.plugin import SourceModel
from unbraid.plugin._component import Component


class ClipModelCache:
    """Keeps each clip's model between runs, keyed by its audio and by how the node learns."""

    def __init__(
        self, graph: Graph, node: SeparatorNode, highest_rate: int | None, downloads: Downloads
    ) -> None:
        self._graph, self._node, self._highest_rate = graph, node, highest_rate
        self._downloads = downloads
        self._cache = Cache("models")

    def get_or_learn(self, clip: Clip, learn: Callable[[], SourceModel]) -> SourceModel:
        """Return a clip's cached model, or else call `learn` and cache what it returns."""
        if (key := self._key(clip)) is None:
            return learn()
        if cached := self._cache.get(key):
            return read_model(io.BytesIO(cached), "A cached model")
        model = learn()
        self._cache.put(key, model_bytes(model))
        return model

    def _key(self, clip: Clip) -> str | None:
        """Return None for a clip whose model cannot safely be cached."""
        digest = clip.digest(self._downloads)
        return f"{digest} {clip.times!r} {self._settings}" if digest else None

    @functools.cached_property
    def _settings(self) -> str:
        """Everything besides the clip that its model depends on."""
        node = self._node
        assert node.model is not None
        parts = [*map(component_key, [node.analyzer, *node.learners])]
        sampling = node.model.max_seconds, self._highest_rate, self._graph.seed
        return json.dumps([parts, _code_digest("unbraid"), *sampling])


def component_key(component: Component[Any]) -> list[Any]:
    """Return what a cached result of a component depends on: its name, settings and code."""
    params = component.params.model_dump(mode="json")
    return [component.name, params, _code_digest(type(component).__module__)]


@functools.cache
def _code_digest(module: str) -> str:
    """Hash the source of a module's package, so that editing a plugin invalidates its models."""
    top = Path(inspect.getfile(sys.modules[module.partition(".")[0]]))
    files = sorted(top.parent.rglob("*.py")) if top.name == "__init__.py" else [top]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def join_clip_models(parts: Sequence[tuple[Clip, SourceModel]]) -> SourceModel:
    """Join the clips' arrays along their first axis, on the grid of the highest sample rate."""
    models = [model for _, model in parts]
    widest = max(models, key=lambda model: model.grid.sample_rate)

    def join(name: str) -> NDArray[Any]:
        if all(m.arrays[name].shape[-1:] == m.grid.frequencies.shape for m in models):
            arrays = [model.on_grid(name, widest.grid) for model in models]
        else:
            arrays = [model.arrays[name] for model in models]
        if len({array.shape for array in arrays}) > 1 or not arrays[0].ndim:
            raise UnbraidError(
                f"The model {widest.model!r} gave arrays {name!r} that cannot be joined across "
                "clips; tell its author."
            )
        return np.concatenate(arrays)

    arrays = {name: join(name) for name in widest.arrays}
    return dataclasses.replace(widest, arrays=arrays, clips=tuple(clip.name for clip, _ in parts))
