"""Running a bundle's chain as a live stream, under the controls that come with each block."""

import dataclasses
import gc
import sys

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.flow import in_series
from unbraid._engine.stages.base import FunctionStage
from unbraid._engine.stream import Stream, warm_up
from unbraid._graph.linking import AUTO, LINKS, Groups, describe_groups
from unbraid._vst3.chain import effects_of
from unbraid._vst3.contents import Contents
from unbraid._vst3.protocol import Block
from unbraid._vst3.state import StateFile


class Runner:
    """Runs a bundle's chain on the host's blocks, and keeps its state between them.

    Attributes:
        controls: The parameters whose values come with each block.
    """

    def __init__(self, contents: Contents, state_descriptor: int) -> None:
        self._chain, self._effects = contents.chain, effects_of(contents.chain)
        self._state = StateFile(state_descriptor, [e.prepared.plan for e in self._effects])
        own = [each for each in contents.parameters if each.effect is not None]
        self.controls = [each for each in own if each.kind != "learn"]
        self._learners = [each.effect or 0 for each in own if each.kind == "learn"]
        self._is_told_of_loads = contents.format > 1
        for each in own:
            if each.kind == "link":
                self._effects[each.effect or 0].controls.link = LINKS[round(each.default)]
        self._logged: dict[int, Groups] = {}  # By effect, the last groups that the audio decided.
        self._format: Format | None = None
        self._values: list[float] = []
        self._flow = in_series([])
        self._effect_streams: list[Stream] = []
        self._asked: set[int] = set()  # The effects that "Learn noise" has set learning.
        self._has_heard = False  # Whether there has been any sound since then.

    @property
    def learning(self) -> bool:
        """Whether any effect is learning from the stream."""
        return any(stream.learning for stream in self._effect_streams)

    def open(self, format: Format) -> int:
        """Start a stream in this format, and return its latency in samples."""
        if self._format is None:
            for member in self._chain:
                warm_up(member.prepared, format)
            # A garbage collection of all that has been loaded would take longer than the slack.
            gc.freeze()
        self._format = format
        self._restart()
        return self._flow.latency

    def process(self, block: Block) -> Floats:
        """Return a block's output: as many samples as went in, delayed by the latency."""
        if block.values != self._values:
            self._set_controls(block.values)
        if block.loaded:
            self._asked.clear()
        if block.reset:
            self._restart()
        if block.learn:
            self._learn({e for bit, e in enumerate(self._learners) if block.learn >> bit & 1})
        output = self._flow.push(block.audio)
        self._log_groups()
        if self._asked:
            self._has_heard = self._has_heard or bool(block.audio.any())
            self._save_learned()
        # A stream returns nothing until its latency has passed, but a reply must be full length.
        missing = block.audio.shape[1] - output.shape[1]
        return np.pad(output, ((0, 0), (missing, 0))) if missing else output

    def _set_controls(self, values: list[float]) -> None:
        self._values = values
        for parameter, value in zip(self.controls, values, strict=True):
            controls = self._effects[parameter.effect or 0].controls
            value = round(value, 4)  # Hosts keep parameters in single precision.
            if parameter.kind == "gain":
                controls.gains_db[parameter.stem] = value
            elif parameter.kind == "strength":
                controls.strength = value
            elif parameter.kind == "link":
                controls.link = LINKS[round(value)]
            else:
                controls.hear_removed = bool(value)

    def _log_groups(self) -> None:
        """Log each change that an effect makes, from the audio, to its grouping of channels."""
        for number, stream in enumerate(self._effect_streams):
            sample, groups = stream.grouping
            is_found = sample and self._effects[number].controls.link == AUTO
            if is_found and groups != self._logged.get(number):
                self._logged[number] = groups
                print(describe_groups(groups), file=sys.stderr, flush=True)

    def _learn(self, effects: set[int]) -> None:
        for effect in effects:
            self._effect_streams[effect].relearn()
        self._asked |= effects
        self._has_heard = False

    def _save_learned(self) -> None:
        for effect in sorted(self._asked):
            if not (stream := self._effect_streams[effect]).learning:
                self._asked.remove(effect)
                self._state.save(effect, stream.pipeline.learned)

    def _restart(self) -> None:
        assert self._format is not None
        # This frees the old streams' VST3 plugins for the new ones to reuse.
        self._flow, self._effect_streams = in_series([]), []
        learned, stages = iter(self._state.load()), []
        for prepared, controls, is_effect in self._chain:
            models = {**prepared.models, **(next(learned) if is_effect else {})}
            stream = Stream(dataclasses.replace(prepared, models=models), self._format, controls)
            stages.append(FunctionStage(stream.push, stream.latency))
            self._effect_streams += [stream] if is_effect else []
        self._flow = in_series(stages)
        # People switch "Learn noise" on and then press play, and many hosts reset on play.
        goes_on = self._is_told_of_loads and not self._has_heard
        waiting, self._asked = self._asked if goes_on else set(), set()
        self._learn(waiting)
