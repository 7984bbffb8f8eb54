"""The stage of a streaming separator whose channels may be linked or unlinked while it runs."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.pcm import Format
from unbraid._base.types import Floats
from unbraid._engine.alignment import Aligner
from unbraid._engine.channels.following import Change
from unbraid._engine.stages.base import Stage
from unbraid._graph.linking import Group, Groups

_HISTORY_SECONDS = 0.5
_START_SECONDS = 0.1
_FADE_SECONDS = 0.02


class _Lane:
    """The stage of one group of channels, with its input and output queues.

    Positions count samples from the start of the signal.
    """

    def __init__(self, group: Group, stage: Stage, outputs: int, start: int) -> None:
        self.group, self.stage = group, stage
        self.rows = list(group)
        self.backlog = Queue(silence(0))
        self.outputs = [Queue(silence(len(group))) for _ in range(outputs)]
        self.done = start
        """The position up to which the stage has returned its outputs."""
        self.fade_in = self.fade_out = range(0)
        self.end = math.inf
        """The position from which it is no longer heard."""

    def push(self, inputs: Sequence[Floats], *, last: bool) -> None:
        blocks = self.stage.push(inputs, last=last)
        unheard = max(0, self.fade_in.start - self.done)
        for queue, block in zip(self.outputs, blocks, strict=True):
            queue.put(block[:, unheard:])
        self.done += blocks[0].shape[1]

    def add_to(self, outputs: Floats, position: int) -> None:
        """Mix the next samples into `outputs`, (outputs, channels, samples), from `position` on."""
        first, stop = max(position, self.fade_in.start), min(position + outputs.shape[2], self.end)
        if first < stop:
            taken = np.array([queue.take(int(stop) - first) for queue in self.outputs])
            if first < self.fade_in.stop or self.end < math.inf:
                times, is_ending = np.arange(first, stop), self.end < math.inf
                taken *= _rise(times, self.fade_in) - is_ending * _rise(times, self.fade_out)
            outputs[:, self.rows, first - position : int(stop) - position] += taken


class _History:
    """The last `length` samples of a signal, in the blocks that they came in."""

    def __init__(self, length: int) -> None:
        self._blocks = deque[Floats]()
        self._length, self._surplus = length, -length

    def put(self, block: Floats) -> None:
        if block.shape[1] or not self._blocks:
            self._blocks.append(block)
            self._surplus += block.shape[1]
            while self._surplus >= self._blocks[0].shape[1]:
                self._surplus -= self._blocks.popleft().shape[1]

    def joined(self) -> Floats:
        return np.concatenate(self._blocks, axis=1)[:, -self._length :]


class RegroupingStage:
    """Runs a stage for each group of channels, and replaces those whose group changes.

    A new stage is first fed the last half second again, so that it knows the noise when it is faded
    in. It catches up at twice the input's speed, so that no one block bears the whole cost.

    Args:
        open_for: Opens the stage of a group.
        format: The signal's sample rate and channel count.
        shape: The number of inputs and of outputs.
        groups: The groups at the start.
        changes: Later changes, in order. Each must be added before its sample comes in.
        learning_seconds: Returns how long the stages have been learning a source, or None if they
            are not.
    """

    def __init__(
        self,
        open_for: Callable[[Group], Stage],
        format: Format,
        shape: tuple[int, int],
        groups: Groups,
        changes: deque[Change],
        learning_seconds: Callable[[], float | None],
    ) -> None:
        self._open_for, self._changes, self._learning_seconds = open_for, changes, learning_seconds
        self._rate, self._channels = format.sample_rate, format.channels
        self._input_count, self._output_count = shape
        self._inputs = Aligner(self._input_count, format.channels)
        self._lanes = [_Lane(group, open_for(group), self._output_count, 0) for group in groups]
        self._history = _History(round(_HISTORY_SECONDS * self._rate))
        self._is_direct = False  # Whether one lane has all the channels, and nothing queued.
        self._fed = self._returned = self._next_change = 0
        self.latency = self._lanes[0].stage.latency

    def push(self, inputs: Sequence[Floats], *, last: bool) -> Sequence[Floats]:
        inputs = self._inputs.push(inputs)
        audio = np.concatenate(inputs) if len(inputs) > 1 else inputs[0]
        if self._is_direct and not self._changes:
            self._fed += audio.shape[1]
            self._history.put(audio)
            outputs = self._lanes[0].stage.push(inputs, last=last)
            self._lanes[0].done = self._returned = self._returned + outputs[0].shape[1]
            return outputs
        while self._changes:
            due = max(self._changes[0].sample, self._next_change, self._fed) - self._fed
            if due > audio.shape[1]:
                break
            self._feed(audio[:, :due])
            audio = audio[:, due:]
            self._regroup()
        self._feed(audio, last=last)
        return self._take(last=last)

    def catch_up(self) -> None:
        """Give new stages the rest of their history at once."""
        for lane in self._lanes:
            self._feed_lane(lane, lane.backlog.take(len(lane.backlog)), last=False)

    @property
    def _is_starting(self) -> bool:
        """Whether the stream has only just begun, so that a change can redo all pending output."""
        return self._fed <= _START_SECONDS * self._rate

    def _feed(self, audio: Floats, *, last: bool = False) -> None:
        count = audio.shape[1]
        self._fed += count
        self._history.put(audio)
        for lane in self._lanes:
            lane.backlog.put(audio)
            most = len(lane.backlog) if last else 2 * count
            self._feed_lane(lane, lane.backlog.take(most), last=last)

    def _feed_lane(self, lane: _Lane, audio: Floats, *, last: bool) -> None:
        if (audio.shape[1] or last) and lane.done < lane.end:
            inputs = audio.reshape(self._input_count, self._channels, audio.shape[1])
            lane.push(list(inputs[:, lane.rows]), last=last)

    def _regroup(self) -> None:
        history = self._history.joined()
        if (seconds := self._learning_seconds()) is not None:
            # A new stage learns afresh, so it must start where the learning did, or else wait.
            if seconds > _HISTORY_SECONDS:
                self._next_change = self._fed + round(_FADE_SECONDS * self._rate)
                return
            history = history[:, max(0, history.shape[1] - round(seconds * self._rate)) :]
        while self._changes and self._changes[0].sample <= self._fed:
            groups = self._changes.popleft().groups
        current = {lane.group: lane for lane in self._lanes if lane.end == math.inf}
        is_at_once = self._is_starting and history.shape[1] == self._fed
        start = max(0, self._fed - self.latency) if is_at_once else self._fed + history.shape[1]
        fade = range(start, start + min(start, round(_FADE_SECONDS * self._rate)))
        for group in current.keys() - groups:
            current[group].fade_out, current[group].end = fade, fade.stop
        origin = self._fed - history.shape[1]
        for group in (group for group in groups if group not in current):
            lane = _Lane(group, self._open_for(group), self._output_count, origin)
            lane.backlog.put(history)
            lane.fade_in = fade
            self._lanes.append(lane)
        if is_at_once:
            self.catch_up()
        self._next_change = fade.stop

    def _take(self, *, last: bool) -> list[Floats]:
        """Return the samples that every audible lane has produced, crossfaded."""
        waited_for = (lane for lane in self._lanes if lane.done < lane.end)
        most = max(0, self._fed - self.latency) if self._is_starting and not last else self._fed
        ready = min(most, *(max(lane.done, lane.fade_in.start) for lane in waited_for))
        position, count, self._returned = self._returned, ready - self._returned, ready
        first, *others = self._lanes
        is_alone = not others and position >= first.fade_in.stop
        self._is_direct = (
            is_alone and ready == first.done and not (first.backlog or self._is_starting)
        )
        if is_alone:
            return [queue.take(count) for queue in first.outputs]
        outputs = np.zeros((self._output_count, self._channels, count), np.float32)
        for lane in self._lanes:
            lane.add_to(outputs, position)
        self._lanes = [lane for lane in self._lanes if ready < lane.end]
        return list(outputs)


def _rise(times: NDArray[np.int64], fade: range) -> Floats:
    """Return a gain that is 0 before a fade, and 1 after it."""
    return np.clip((times - fade.start + 1) / (len(fade) + 1), 0, 1).astype(np.float32)
