"""The stage that runs a pedalboard effect."""

from collections.abc import Sequence

import numpy as np

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.pcm import Format
from unbraid._engine.stage import Aligner
from unbraid._errors import UnbraidError
from unbraid._graph.nodes import EffectNode
from unbraid._types import Floats

_CHUNK = 8192


class EffectStage:
    """Feeds pedalboard whole chunks only: a block longer than the last clears an effect's state.

    Channels go through in pairs, because some effects pass over any beyond the second.
    """

    def __init__(self, node: EffectNode, format: Format) -> None:
        self._name = node.name
        self._format = format
        self._plugins = [node.effect.make() for _ in range(0, format.channels, 2)]
        self._waiting = Queue(silence(format.channels))
        self._pairs = Aligner(len(self._plugins), 0)
        self._owed = 0

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        (audio,) = inputs
        self._waiting.put(audio)
        self._owed += audio.shape[1]
        parts = [silence(len(audio))]
        while len(self._waiting) >= _CHUNK or (last and self._owed):
            self._waiting.put(silence(len(audio), max(0, _CHUNK - len(self._waiting))))
            part = self._process(self._waiting.take(_CHUNK))[:, : self._owed]
            self._owed -= part.shape[1]
            parts += [part] if part.size else []
        return [np.concatenate(parts, axis=1)]

    def _process(self, chunk: Floats) -> Floats:
        rate = self._format.sample_rate
        try:
            pairs = [
                plugin.process(np.ascontiguousarray(chunk[2 * i :][:2]), rate, _CHUNK, reset=False)
                for i, plugin in enumerate(self._plugins)
            ]
        except (ValueError, RuntimeError) as error:
            raise UnbraidError(f"The effect {self._name!r} cannot run: {error}") from error
        processed = np.concatenate(self._pairs.push(pairs))
        if not np.isfinite(processed).all():
            raise UnbraidError(
                f"The effect {self._name!r} is unstable at {rate} Hz; check its settings, and keep "
                f"its frequencies below {rate // 2} Hz."
            )
        return processed
