"""Opening stems and their references, and running evaluators on them."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, cast
from urllib.parse import unquote

from unbraid._audio.blocks import Queue, silence
from unbraid._audio.recording import Recording, from_file
from unbraid._base.errors import UnbraidError, suggest
from unbraid._base.folders import audio_files
from unbraid._base.types import Floats
from unbraid._graph.registry import Registry
from unbraid._graph.schema import validated
from unbraid._run.matching import (
    TALKER,
    Signals,
    Targets,
    check_alike,
    check_parts,
    mismatch,
    named_as,
    usual_targets,
    with_targets,
)
from unbraid.plugin import Evaluator, Excerpt, Scores, Trial

MIXTURE = "mixture"
"""The name of a mixture's file, in a folder that also holds its sources."""

_EXCERPT_SECONDS = 30
_PERMUTED = "The stems were paired with the references in the order with the best mean SI-SDR."


def make_evaluators(
    registry: Registry,
    names: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    *,
    has_references: bool = True,
) -> list[Evaluator[Any]]:
    """Make the named evaluators, with settings as in `{"NAME.PARAM": value}`.

    The default is all those that need references or, if there are none, all those that do not.
    """
    names = names or [
        name
        for name in registry.names("evaluator")
        if evaluator_class(registry, name).needs_references == has_references
    ]
    values: dict[str, dict[str, object]] = {name: {} for name in names}
    for key, value in (settings or {}).items():
        name, _, param = key.partition(".")
        if name not in values:
            raise UnbraidError(f"The setting {key!r} names no evaluator; {suggest(name, values)}")
        values[name][param] = value
    classes = {name: evaluator_class(registry, name) for name in values}
    return [cls(validated(cls.params_class, values[name], name)) for name, cls in classes.items()]


def evaluator_class(registry: Registry, name: str) -> type[Evaluator[Any]]:
    """Return the evaluator of this name. An unknown name is an `UnbraidError`."""
    return cast("type[Evaluator[Any]]", registry.component("evaluator", name))


def stem_files(path: Path | None) -> list[Path]:
    """List the files that `open_stems` reads."""
    if path is None:
        return []
    return audio_files(path, recursive=False) if path.is_dir() else [path]


def files_by_name(files: Iterable[Path]) -> dict[str, Path]:
    """Key files by their names without the extension."""
    named: dict[str, Path] = {}
    for file in files:
        if (other := named.setdefault(unquote(file.stem), file)) != file:
            raise UnbraidError(f"{other} and {file} are stems of one name; move one of them away.")
    return named


def open_stems(path: Path) -> dict[str, Recording]:
    """Open one file, or each file in a folder, keyed by its name without the extension."""
    return {name: from_file(file) for name, file in files_by_name(stem_files(path)).items()}


def score(
    estimates: Signals,
    references: Signals,
    mixture: Recording | None,
    evaluators: Sequence[Evaluator[Any]],
    targets: Targets | None = None,
    *,
    permute: bool = False,
) -> Scores:
    """Pair the estimates with the references, and run evaluators on them.

    Args:
        estimates: The stems.
        references: The true sources, if they are known. One called `mixture` is taken for that.
        mixture: The recording that was separated, if it is known.
        evaluators: What to score by.
        targets: Sums and renamings, in place of the usual ones. They apply to the stems too.
        permute: Whether to ignore the names, and pair the signals in the best order.
    """
    if MIXTURE in references and MIXTURE not in estimates and len(references) > 1:
        references = dict(references)
        mixture = mixture or references[MIXTURE]
        del references[MIXTURE]
    check_parts(targets or {}, {*estimates, *references})
    targets = targets or usual_targets(estimates, references)
    estimates, references = with_targets(estimates, targets), with_targets(references, targets)
    unordered = [name for name in references if permute or TALKER.fullmatch(name)]
    estimates, is_permuted = named_as(estimates, references, unordered)
    if references and estimates.keys().isdisjoint(references):
        raise mismatch(estimates, references, "name each reference as its stem is named")
    scores = score_by_name(estimates, references, mixture, evaluators)
    return dataclasses.replace(scores, notes=[_PERMUTED] * is_permuted + scores.notes)


def score_by_name(
    estimates: Signals,
    references: Signals,
    mixture: Recording | None,
    evaluators: Sequence[Evaluator[Any]],
) -> Scores:
    """Run evaluators on each estimate, against the reference of the same name if there are any.

    A stem that is silent, or that alone has no reference, gets a note in place of scores.
    """
    scores = Scores()
    if references:
        trials = _trials(estimates, references, mixture, scores.notes)
    elif needy := [evaluator.name for evaluator in evaluators if evaluator.needs_references]:
        raise UnbraidError(f"{needy[0]} compares stems with their true sources; give those too.")
    else:  # The estimates need not be alike, then.
        alone = ({name: estimate} for name, estimate in estimates.items())
        trials = [trial for one in alone for trial in _trials(one, {}, mixture, scores.notes)]
    for result in (evaluator.score(trial) for trial in trials for evaluator in evaluators):
        for name, measures in result.stems.items():
            scores.stems.setdefault(name, {}).update(measures)
        scores.notes += result.notes
    return dataclasses.replace(scores, notes=list(dict.fromkeys(scores.notes)))


def _trials(
    estimates: Signals, references: Signals, mixture: Recording | None, notes: list[str]
) -> list[Trial]:
    """Return the trial of the signals that can be scored, if any, and add to `notes` why not."""
    signals = [*estimates.values(), *references.values(), *([mixture] if mixture else [])]
    length, scored = check_alike(signals), {}
    for name, estimate in estimates.items():
        if references and name not in references:
            notes.append(f"{name!r} has no reference, so it has no scores.")
        elif references and not references[name].peak:
            notes.append(f"The reference of {name!r} is silent, so it has no scores.")
        elif not estimate.peak:
            notes.append(f"The estimate of {name!r} is silent, so it has no scores.")
        else:
            scored[name] = estimate
    if any(signal.length != length for signal in signals):
        notes.append(f"The lengths differ a little; the first {length} samples are scored.")
    references = {name: signal for name, signal in references.items() if signal.peak}
    mixture = mixture if mixture and mixture.peak else None
    trial = Trial(
        sample_rate=signals[0].format.sample_rate,
        stems=list(scored),
        sources=list(references),
        has_mixture=mixture is not None,
        excerpts=lambda: _excerpts(scored, references, mixture, length),
    )
    return [trial] if scored else []


def _excerpts(
    estimates: Signals, references: Signals, mixture: Recording | None, length: int
) -> Iterator[Excerpt]:
    """Cut all the signals at the same places, into equal excerpts of under a minute."""
    rate = next(iter(estimates.values())).format.sample_rate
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
