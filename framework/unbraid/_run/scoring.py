"""Lining stems up with their references, and running evaluators on them."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.recording import Recording, from_file
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._base.folders import audio_files
from unbraid._base.types import Floats
from unbraid._graph.registry import Registry
from unbraid._graph.schema import validated
from unbraid.plugin import Evaluator, Excerpt, Scores, Trial

_EXCERPT_SECONDS = 30
_LENGTH_SLACK_SECONDS = 0.1  # Lossy encoders pad their last frame.


def make_evaluators(
    registry: Registry,
    names: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
) -> list[Evaluator[Any]]:
    """Make the named evaluators, or all of them, with settings as in `{"NAME.PARAM": value}`."""
    values: dict[str, dict[str, object]] = {
        name: {} for name in names or registry.names("evaluator")
    }
    for key, value in (settings or {}).items():
        name, _, param = key.partition(".")
        if name not in values:
            raise UnbraidError(f"The setting {key!r} names no evaluator; {suggest(name, values)}")
        values[name][param] = value
    classes: dict[str, Any] = {name: registry.component("evaluator", name) for name in values}
    return [cls(validated(cls.params_class, values[name], name)) for name, cls in classes.items()]


def stem_files(path: Path | None) -> list[Path]:
    """List the files that `open_stems` reads."""
    if path is None:
        return []
    return audio_files(path, recursive=False) if path.is_dir() else [path]


def open_stems(path: Path) -> dict[str, Recording]:
    """Open one file, or each file in a folder, keyed by its name without the extension."""
    files: dict[str, Path] = {}
    for file in stem_files(path):
        if (other := files.setdefault(unquote(file.stem), file)) != file:
            raise UnbraidError(f"{other} and {file} are stems of one name; move one of them away.")
    return {name: from_file(file) for name, file in files.items()}


def score(
    estimates: Mapping[str, Recording],
    references: Mapping[str, Recording],
    mixture: Recording | None,
    evaluators: Sequence[Evaluator[Any]],
) -> Scores:
    """Run evaluators on each estimate against the reference of the same name.

    A stem that is silent, or has no reference, gets a note in place of scores.
    """
    estimates = _paired_with_references(estimates, references)
    signals = [*estimates.values(), *references.values(), *([mixture] if mixture else [])]
    length = check_alike(signals)
    scores = Scores()
    for name, estimate in estimates.items():
        if name not in references:
            scores.notes.append(f"{name!r} has no reference, so it has no scores.")
        elif not (references[name].peak and estimate.peak):
            silent = "estimate" if references[name].peak else "reference"
            scores.notes.append(f"The {silent} of {name!r} is silent, so it has no scores.")
    if any(signal.length != length for signal in signals):
        scores.notes.append(f"The lengths differ a little; the first {length} samples are scored.")
    references = {name: signal for name, signal in references.items() if signal.peak}
    estimates = {n: signal for n, signal in estimates.items() if n in references and signal.peak}
    if not estimates:
        return scores
    mixture = mixture if mixture and mixture.peak else None
    trial = Trial(
        sample_rate=signals[0].format.sample_rate,
        stems=list(estimates),
        sources=list(references),
        has_mixture=mixture is not None,
        excerpts=lambda: _excerpts(estimates, references, mixture, length),
    )
    for result in (evaluator.score(trial) for evaluator in evaluators):
        for name, measures in result.stems.items():
            scores.stems.setdefault(name, {}).update(measures)
        scores.notes += result.notes
    return dataclasses.replace(scores, notes=list(dict.fromkeys(scores.notes)))


def check_alike(signals: Sequence[Recording]) -> int:
    """Refuse signals that cannot be compared sample by sample, and return their common length."""
    for one, other in itertools.pairwise(signals):
        rate = one.format.sample_rate
        alike = (other.format.sample_rate, other.format.channels) == (rate, one.format.channels)
        if not alike or abs(one.length - other.length) > _LENGTH_SLACK_SECONDS * rate:
            raise UnbraidError(
                f"{_describe(one)} does not match {_describe(other)}; scores need one rate, "
                "channel count and length."
            )
    return min(signal.length for signal in signals)


def _paired_with_references(
    estimates: Mapping[str, Recording], references: Mapping[str, Recording]
) -> Mapping[str, Recording]:
    """If one estimate (often `rest`) and one reference are left over, give them the same name."""
    spare = [name for name in estimates if name not in references]
    unclaimed = [name for name in references if name not in estimates]
    if len(spare) == len(unclaimed) == 1:
        return {unclaimed[0] if name in spare else name: stem for name, stem in estimates.items()}
    if len(spare) == len(estimates):
        raise UnbraidError(
            f"The stems are {listing(estimates)}, but the references are {listing(references)}; "
            "name each reference as its stem is named."
        )
    return estimates


def _describe(signal: Recording) -> str:
    format = signal.format
    return f"{signal.name} ({format.sample_rate} Hz, {format.channels} ch, {signal.seconds:g} s)"


def _excerpts(
    estimates: Mapping[str, Recording],
    references: Mapping[str, Recording],
    mixture: Recording | None,
    length: int,
) -> Iterator[Excerpt]:
    """Cut all the signals at the same places, into equal excerpts of under a minute."""
    rate = next(iter(references.values())).format.sample_rate
    count = max(1, length // (_EXCERPT_SECONDS * rate))
    sizes = [(i + 1) * length // count - i * length // count for i in range(count)]
    stems, sources = (
        {name: _in_pieces(signal, sizes) for name, signal in group.items()}
        for group in (estimates, references)
    )
    for mixed in _in_pieces(mixture, sizes) if mixture else [None] * count:
        yield Excerpt(
            {name: next(parts) for name, parts in stems.items()},
            {name: next(parts) for name, parts in sources.items()},
            mixed,
        )


def _in_pieces(signal: Recording, sizes: Sequence[int]) -> Iterator[Floats]:
    queue, blocks = Queue(silence(signal.format.channels)), signal.blocks()
    for size in sizes:
        while len(queue) < size:
            queue.put(next(blocks))
        yield queue.take(size)
