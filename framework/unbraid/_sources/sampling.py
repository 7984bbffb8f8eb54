"""Turning example recordings of any length into the bounded sample of frames that a model takes."""

import dataclasses
import heapq
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from unbraid._audio.blocks import regroup, resample, silence
from unbraid._audio.pcm import Format
from unbraid._audio.recording import Recording
from unbraid._base.errors import UnbraidError, warn
from unbraid._base.types import Floats
from unbraid._engine.frames import Framer
from unbraid._engine.maskers.relearning import MIN_FRAMES
from unbraid._engine.stages.effect import effect_stage
from unbraid._engine.stages.separation import MAX_VALUES
from unbraid._graph.nodes import EffectNode, SeparatorNode
from unbraid.plugin import Example, Transform

_PASSAGE_SECONDS = 2


class NothingToLearnError(UnbraidError):
    """An example is silent or too short."""


def sample_example(
    node: SeparatorNode,
    recordings: Sequence[Recording],
    effects: Sequence[EffectNode],
    highest_rate: int | None,
    seed: int,
) -> Example:
    """Analyze recordings as a separator will see them: after the `effects` that feed it.

    The frames have the highest sample rate among the recordings, so that a model does not depend
    on the mixture that it is first used on, or `highest_rate` if that is lower. A recording that
    is silent or too short is left out.
    """
    assert node.model is not None
    rate = max(recording.format.sample_rate for recording in recordings)
    rate = min(rate, highest_rate or rate)
    grid = node.analyzer.open(rate).grid
    shortest = (grid.span + MIN_FRAMES * grid.hop) / rate
    seconds = min(node.model.max_seconds, sum(recording.seconds for recording in recordings))
    if seconds * grid.frame_rate * len(grid.frequencies) > MAX_VALUES:
        raise UnbraidError(
            f"{recordings[0].name} would give over {MAX_VALUES:,} time-frequency points to learn "
            "from; use a lower max_seconds, or less overlap."
        )
    problems: list[str] = []

    def all_passages() -> Iterator[Floats]:
        for recording in recordings:
            if recording.seconds < shortest:
                problems.append(f"{recording.name} is too short")
                continue
            blocks = _processed(recording, rate, effects)
            passages = _passages(blocks, node.analyzer.open(rate))
            if (first := next(passages, None)) is None:
                problems.append(f"{recording.name} is silent")
                continue
            yield first
            yield from passages

    rng = np.random.default_rng(seed)
    kept = draw_passages(all_passages(), grid.frames_in(node.model.max_seconds), rng)
    if not kept:
        others = ", and no other clip is of use" if len(problems) > 1 else ""
        raise NothingToLearnError(
            f"{problems[0]}{others}; an example needs at least {shortest:.2f} s of sound."
        )
    for problem in problems:
        warn(f"{problem}, so it is left out of the example.")
    return Example(grid, kept, rng)


def draw_passages(
    passages: Iterable[Floats], frames: int, rng: np.random.Generator
) -> list[Floats]:
    """Draw passages uniformly, about `frames` frames in all, and return them in order of time.

    This is reservoir sampling: no more than that many frames are ever in memory.
    """
    kept: list[tuple[float, int, Floats]] = []  # A heap, by each passage's random priority.
    total = 0
    for index, passage in enumerate(passages):
        heapq.heappush(kept, (rng.random(), index, passage))
        total += len(passage)
        while True:
            _, _, next_to_go = kept[0]
            if total - len(next_to_go) < frames:
                break
            heapq.heappop(kept)
            total -= len(next_to_go)
    by_index = {index: passage for _, index, passage in kept}
    return [by_index[index] for index in sorted(by_index)]


def _processed(recording: Recording, rate: int, effects: Sequence[EffectNode]) -> Iterator[Floats]:
    """Resample a recording, and pass it through each effect in turn."""
    format = dataclasses.replace(recording.format, sample_rate=rate)
    blocks = resample(recording.blocks(), format.channels, recording.format.sample_rate, rate)
    for effect in effects:
        blocks = through_effect(effect, blocks, format)
    return blocks


def through_effect(
    effect: EffectNode, blocks: Iterable[Floats], format: Format
) -> Iterator[Floats]:
    """Pass a whole signal through an effect."""
    stage = effect_stage(effect, format, live=False)
    for block in blocks:
        yield from stage.push([block], last=False)
    yield from stage.push([silence(format.channels)], last=True)


def _passages(blocks: Iterable[Floats], transform: Transform) -> Iterator[Floats]:
    """Yield a signal's magnitudes, (frames, bins), a couple of seconds at a time.

    Frames that reach past the signal's ends would hold a click that the source never made. They
    are left out, as is digital silence.
    """
    grid = transform.grid
    framer = Framer(transform)
    first_whole = -(-grid.span // grid.hop) - 1
    for block in regroup(blocks, grid.frames_in(_PASSAGE_SECONDS) * grid.hop):
        if frames := framer.push(block):
            magnitude = frames.magnitude[max(0, first_whole - frames.start) :]
            if (sounding := magnitude.any(axis=1)).any():
                yield magnitude[sounding]
