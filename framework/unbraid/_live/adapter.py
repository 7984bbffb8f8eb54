"""Running one of pedalboard's own effects as a member of a `Board`."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import FixedLatency
from unbraid._engine.controls import Controls
from unbraid._engine.stages.effect import OFFLINE_CHUNK, PedalboardStage, run_effect
from unbraid._graph.effects import check_runs_in_blocks
from unbraid._graph.planning import make_plan
from unbraid._live.as_graph import as_graph
from unbraid._live.processor import Processor
from unbraid._sources.learner import prepare
from unbraid._vst3.chain import Chain, Member

if TYPE_CHECKING:
    from pedalboard import Plugin


class PedalboardAdapter(Processor):
    """Gives a pedalboard effect a fixed latency, and keeps its state whatever the block sizes."""

    def __init__(self, effect: "Plugin") -> None:
        super().__init__()
        self._effect = effect
        self._name = type(effect).__name__
        self._stream: tuple[PedalboardStage, FixedLatency] | None = None

    def reset(self) -> None:
        super().reset()
        self._effect.reset()

    def _chain(self, scratch: Path) -> Chain:
        check_runs_in_blocks(self._effect, strictly=True)
        plan = make_plan(as_graph(self._effect, scratch), ())
        return [Member(prepare(plan, {}), Controls(plan), is_effect=False)]

    def _open(self, format: Format) -> None:
        if self._stream is None:
            stage = PedalboardStage(self._effect, self._name, format, live=True)
            self._stream = stage, FixedLatency(stage.latency, [self._name], format.channels)

    def _push(self, audio: Floats, format: Format, *, last: bool) -> Floats:
        assert self._stream is not None
        stage, delay = self._stream
        (processed,) = stage.push([audio], last=last)
        delay.put({self._name: processed})
        return delay.signals[self._name][:, delay.advance(audio.shape[1], last=last)]

    def _process_whole(self, audio: Floats, format: Format) -> Floats:
        channels, length = audio.shape
        # pedalboard takes the longer axis for time, so very short audio must be padded.
        padded = audio if length > channels else np.pad(audio, ((0, 0), (0, channels + 1)))
        done = run_effect(self._effect, self._name, padded, format, OFFLINE_CHUNK, reset=True)
        return done[:, :length]

    def _latency(self, sample_rate: int) -> int:
        if self._stream is None or self._format is None:
            return PedalboardStage(
                self._effect, self._name, Format(sample_rate, 2), live=True
            ).latency
        # Measuring at another rate would clear the effect's state.
        self._check_unchanged(Format(sample_rate, self._format.channels))
        stage, _ = self._stream
        return stage.latency

    def _close(self) -> None:
        super()._close()
        self._stream = None
