"""Train the network of the postfilter `presence`, on the masks that its presets give it.

    python -m training.presence --speech F --music F --events F -o OUT

F is one or more folders. OUT replaces plugins/unbraid_presence/weights/presence.npz.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import unbraid
from training.aliases import Array, Rng
from training.ensembles import (
    INTERRUPTED,
    INTERRUPTING,
    Recordings,
    Source,
    draw_interruption,
    draw_marks,
    draw_signals,
    draw_source,
    draw_takes,
)
from training.mixtures import Folders, choose
from training.options import parse_options
from training.trainer import Settings, backpropagate, evenly_spaced, train
from unbraid._base.errors import collecting_warnings
from unbraid.numerics import Perceptron
from unbraid.plugin import REST, Frames, Masker, Span, Task
from unbraid_presence.bands import BROAD, BROAD_EDGES, Pooling
from unbraid_presence.evidence import Evidence
from unbraid_presence.network import TERMS, corrected, log_odds
from unbraid_presence.separator import PresenceFilter
from unbraid_split.model import NetworkModel

ENSEMBLES = {
    "plca": {"recorded": 120, "plain": 25, "interrupted": 25},
    "keywords": {"recorded": 250, "plain": 45, "interrupted": 150},
    "paint": {"recorded": 120, "plain": 50, "interrupted": 45, "trio": 50},
    "split": {"recorded": 90, "plain": 15, "interrupted": 20},
}
"""For each preset, the number of ensembles of each kind that `observe_ensemble` draws."""
SOURCES, MIXTURES = 6, 15  # In each ensemble.
STEPS = 14_000
_HIDDEN_UNITS = (160, 80)
_SEGMENT_SECONDS, _FRAMES, _BINS = 3, 32, 3  # Frames per segment, and bins per broad band.
# A segment's weight is its error to the minus this power. At 1 the loss would be the error's
# logarithm, which rewards bold guesses, and makes the worst cases worse.
_POWER = 0.8
_ENOUGH = 10 ** (-27 / 10)  # An error this far under the mixture's power is as good as none.


class Observed(NamedTuple):
    """What the postfilter is given for one mixture, and the truth."""

    task: Task
    span: Span
    ideal: Array
    """The masks with the least squared error: (stems, frames, bands)."""


def observe(preset: str, takes: Array, rate: int, **given: Any) -> Observed:
    """Run a preset on a mixture, with a recorder in the place of its postfilter.

    The sources are called "0", "1" and so on. Those that are not described make up the rest.
    """
    tasks, blocks = [], []

    class Recorder(Masker):
        def process(self, frames: Frames) -> Array:
            assert frames.guide is not None
            blocks.append((frames.magnitude.copy(), frames.guide.copy()))
            return frames.guide

    def open_recorder(_: PresenceFilter, task: Task) -> Masker:
        tasks.append(task)
        return Recorder()

    with (
        mock.patch.object(PresenceFilter, "open", open_recorder),
        mock.patch.object(NetworkModel, "train", return_value={}),  # It would only come afterwards.
    ):
        unbraid.separate(takes.sum(axis=0), preset=preset, sample_rate=rate, **given)
    task = tasks[-1]
    stems = {name: takes[int(name)] for name in task.stems if name != REST}
    stems[REST] = takes.sum(axis=0) - sum(stems.values())
    spectra = task.transform().analyze(np.array([stems[name] for name in task.stems]))
    mixture = spectra.sum(axis=0)
    starts = task.grid.widths.cumsum() - task.grid.widths
    shared = np.add.reduceat((spectra * mixture.conj()).real, starts, axis=-1)
    total = np.add.reduceat(np.abs(mixture) ** 2, starts, axis=-1)
    magnitude, guide = (
        np.concatenate(parts, axis=-2)[..., : len(mixture), :]
        for parts in zip(*blocks, strict=True)
    )
    span = Span(magnitude, 0, guide, is_all=True)
    return Observed(task, span, (shared / (total + 1e-20)).clip(-1, 2))


def observe_ensemble(
    rng: Rng, recordings: Recordings, preset: str, kind: str
) -> Iterator[Observed]:
    """Learn a few sources, and run a preset on many mixtures of them.

    The `kind` is "recorded" for any sounds, "plain" for plain signals, "interrupted" for speech or
    music in which another sound comes now and then, or "trio" for three sources of either of the
    first two kinds, one of which has an example and no marks.
    """
    rate, sources = _draw_sources(rng, recordings, preset, kind)

    @functools.cache
    def model(index: int) -> unbraid.SourceModel:
        return unbraid.learn(list(sources[index].clips), preset=preset, sample_rate=rate)

    for _ in range(MIXTURES):
        if kind == "interrupted":
            chosen, names = rng.choice(SOURCES, 1), ["0"]
            bed = draw_source(rng, recordings, rate, INTERRUPTED, by_keyword=False)
            takes = draw_interruption(rng, sources[chosen[0]], bed, rate)
        elif kind == "trio":
            chosen, names = rng.choice(SOURCES, 3, replace=False), ["0", "1"]
            takes = draw_takes(rng, [sources[index] for index in chosen], rate)
        else:
            chosen = rng.choice(SOURCES, choose(rng, {2: 90, 3: 10}), replace=False)
            takes = draw_takes(rng, [sources[index] for index in chosen], rate)
            if kind == "plain" and rng.random() < 0.5:
                takes = takes[:, : int(rate * rng.uniform(0.6, 4))]
            names = [str(n) for n in range(len(chosen) if rng.random() < 0.5 else 1)]
        given: dict[str, Any] = {}
        if preset == "paint":
            by_name = {str(n): take for n, take in enumerate(takes)}
            given["labels"] = list(draw_marks(rng, by_name, names, rate))
        if not given.get("labels") or rng.random() < 0.15:
            given["models"] = {name: model(chosen[int(name)]) for name in names}
        if kind == "trio":
            given["models"] = given.get("models", {}) | {"2": model(chosen[2])}
        if "models" in given and rng.random() < 0.08:  # As if learned without the model `timbre`.
            given["models"] = {name: _without_timbre(m) for name, m in given["models"].items()}
        yield observe(preset, takes, rate, **given)


def _draw_sources(
    rng: Rng, recordings: Recordings, preset: str, kind: str
) -> tuple[int, list[Source]]:
    if kind == "plain" or (kind == "trio" and rng.random() < 0.6):
        rate = choose(rng, {4000: 8, 8000: 12, 16_000: 80})
        return rate, draw_signals(rng, SOURCES, rate)
    rate, kinds = (
        choose(rng, {8000: 4, 16_000: 96}),
        INTERRUPTING if kind == "interrupted" else None,
    )
    draw = functools.partial(draw_source, by_keyword=preset == "keywords")
    return rate, [draw(rng, recordings, rate, kinds) for _ in range(SOURCES)]


def _without_timbre(model: unbraid.SourceModel) -> unbraid.SourceModel:
    arrays = {name: array for name, array in model.arrays.items() if name != "timbre"}
    return dataclasses.replace(model, arrays=arrays)


class Points(NamedTuple):
    """Frames of one stem to train on, along the last axis, with a few bins in each broad band."""

    features: Array
    terms: Array
    """The guide's log-odds, and `Evidence.of_bins`: (TERMS - 1, BROAD, bins, frames)."""
    ideal: Array
    weights: Array
    """Each bin's part in its segment's squared error, relative to the segment's power."""


def segments(rng: Rng, observed: Observed) -> Iterator[Points]:
    """Sample the frames of each few seconds of each described source."""
    task, span, ideal = observed
    assert span.guide is not None
    evidence = Evidence(task, Pooling(task.grid), span)
    power, of_bins = evidence.power + 1e-12, evidence.of_bins()
    count = max(1, len(power) // task.grid.frames_in(_SEGMENT_SECONDS))
    for stem in (stem for stem, name in enumerate(task.stems) if name != REST):
        features, odds = evidence.of_frames(stem), log_odds(span.guide[stem])
        for part in np.array_split(np.arange(len(power)), count):
            chances = np.sqrt(power[part].sum(axis=1, dtype=np.float64))
            chances /= chances.sum()
            frames = rng.choice(part, _FRAMES, p=chances)
            bins, weights = _draw_bins(rng, power[frames], task.grid.frequencies)
            total = power[part].sum() + 0.01 * len(part)
            weights /= chances[frames - part[0]] * total
            yield Points(
                features[frames].T.astype(np.float16),
                np.array([term[frames, bins] for term in (odds, *of_bins)], np.float16),
                ideal[stem, frames, bins].astype(np.float16),
                weights.astype(np.float32),
            )


def _draw_bins(rng: Rng, power: Array, hertz: Array) -> tuple[Array, Array]:
    """Draw bins in proportion to their power. Return them, and the power that each stands for."""
    sums = np.pad(power.cumsum(axis=1, dtype=np.float64), ((0, 0), (1, 0)))
    edges = sums[:, np.searchsorted(hertz, BROAD_EDGES)].T
    amounts = np.repeat(np.diff(edges, axis=0)[:, None] / _BINS, _BINS, axis=1)
    places = edges[:-1, None] + amounts * (np.arange(_BINS)[:, None] + rng.random(amounts.shape))
    bins = [np.searchsorted(row, places[..., frame]) for frame, row in enumerate(sums)]
    return (np.stack(bins, axis=-1) - 1).clip(0, len(hertz) - 1), amounts


def loss(points: Points, outputs: Array) -> tuple[float, Array]:
    """Return the weighted squared error, and its gradient at the outputs."""
    masks = corrected(outputs.reshape(TERMS, BROAD, 1, -1), [*points.terms])
    errors, count = masks - points.ideal, outputs.shape[1]
    slopes = 2 * points.weights * errors * masks * (1 - masks)
    gradient = np.vstack([slopes.sum(axis=1), *(slopes * points.terms).sum(axis=2)])
    return float((points.weights * errors**2).sum() / count), gradient / np.float32(count)


def fit(rng: Rng, examples: Sequence[Points], steps: int) -> Perceptron:
    """Train a network to lower a concave function of each segment's error."""
    sizes = len(examples[0].features), *_HIDDEN_UNITS, TERMS * BROAD
    network = Perceptron.random(sizes, rng)
    network.weights[-2][:] *= 0.05

    def emphasis() -> Array:
        singles = (Points(*(array.astype(np.float32) for array in each)) for each in examples)
        errors = [loss(points, network(points.features))[0] for points in singles]
        return np.asarray((np.array(errors, np.float32)[:, None, None] + _ENOUGH) ** -_POWER)

    settings = Settings(
        steps=steps,
        reweigh_at={1, *evenly_spaced(8, steps)[:-1]},
        jitter=0.35,
        decay=0.4,
        clips_gradient=True,
        batch_size=512,
    )
    gradient = functools.partial(backpropagate, network, loss)
    train(
        "presence", network.weights, examples, settings, rng, gradient=gradient, emphasis=emphasis
    )
    return network


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the script."""
    options = parse_options(__doc__, ["--speech", "--music", "--events"], arguments)
    recordings = Recordings(*map(Folders, (options.speech, options.music, options.events)))
    examples: list[Points] = []
    with collecting_warnings():
        for number, (preset, counts) in enumerate(ENSEMBLES.items()):
            kinds = [
                kind for kind, n in counts.items() for _ in range(math.ceil(options.scale * n))
            ]
            for index, kind in enumerate(kinds):
                rng = np.random.default_rng([number, index])
                for observed in observe_ensemble(rng, recordings, preset, kind):
                    examples += segments(np.random.default_rng(len(observed.ideal[0])), observed)
    network = fit(np.random.default_rng(0), examples, max(8, round(options.scale * STEPS)))
    np.savez(options.output, *(array.astype(np.float16) for array in network.weights))


if __name__ == "__main__":
    main()
