"""Lining stems up with references where their names differ: by sums, renaming and permutation."""

import dataclasses
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid._audio.blocks import inner_products
from unbraid._audio.recording import Recording, zip_blocks
from unbraid._base.errors import UnbraidError, listing, suggest
from unbraid._graph.schema import NOISE, SPEECH
from unbraid.plugin import REST

Signals: TypeAlias = Mapping[str, Recording]
Targets: TypeAlias = Mapping[str, Sequence[str]]
"""Names to score, each with the sources that it is the sum of. A sum of one is a renaming."""

TALKER = re.compile(r"s\d+")
"""What LibriMix and WHAM call their talkers."""

_BAND = ("drums", "bass", "other")
_NAMES_FOR_THE_BAND = ("accompaniment", "instrumental", "no_vocals")
_LENGTH_SLACK_SECONDS = 0.1  # Lossy encoders pad their last frame.
_LEAST_SHARE = 1e-10  # Keeps the SI-SDR of a perfect or an orthogonal stem finite.


def usual_targets(stems: Collection[str], references: Collection[str]) -> Targets:
    """Return the sums that public data sets define, for the stems that stand for them."""
    talkers = [*filter(TALKER.fullmatch, references)] if NOISE in references else []
    sums = {**dict.fromkeys(_NAMES_FOR_THE_BAND, _BAND), SPEECH: talkers}
    return {
        name: parts
        for name, parts in sums.items()
        if name in stems and name not in references
        if parts and all(part in references and part not in stems for part in parts)
    }


def check_parts(targets: Targets, sources: Collection[str]) -> None:
    """Refuse a sum with a part that is not among `sources`, the references and the stems."""
    for name, parts in targets.items():
        for part in parts or [""]:
            if part not in sources:
                advice = suggest(part, sources)
                raise UnbraidError(f"There is no source {part!r} to make {name!r} of; {advice}")


def with_targets(signals: Signals, targets: Targets) -> dict[str, Recording]:
    """Replace the parts of each target with their sum, unless the target is there already."""
    used = {part for parts in targets.values() for part in parts}
    others = {name: signal for name, signal in signals.items() if name not in used}
    found = {name: [signals[p] for p in parts if p in signals] for name, parts in targets.items()}
    return others | {n: total(parts) for n, parts in found.items() if parts and n not in others}


def total(signals: Sequence[Recording]) -> Recording:
    """Return the sum of some signals, which is computed as it is read."""
    if len(signals) == 1:
        return signals[0]
    return dataclasses.replace(
        signals[0],
        length=check_alike(signals),
        peak=sum(signal.peak for signal in signals),
        blocks=lambda: (np.sum(blocks, axis=0) for blocks in zip_blocks(signals)),
        file=None,
    )


def named_as(
    stems: Signals, references: Signals, unordered: Collection[str] = ()
) -> tuple[dict[str, Recording], bool]:
    """Give stems the names of the references that they stand for, as far as that can be told.

    A stem that has a reference's name keeps it. The others get the remaining names, if there are as
    many of each, in the order with the best mean SI-SDR.

    Args:
        stems: The estimates.
        references: The true sources.
        unordered: References whose names mean nothing, such as two talkers. The stems that match
            them best get their names, whatever those stems are called and however many there are.

    Returns:
        The stems, and whether their order had to be chosen.
    """
    fixed = {n: stem for n, stem in stems.items() if n in references and n not in unordered}
    spare = [name for name in stems if name not in fixed]
    unclaimed = [name for name in references if name not in fixed]
    if len(spare) > len(unclaimed) and REST in spare and not fixed:
        spare.remove(REST)
    if len(spare) != len(unclaimed):
        unclaimed = [name for name in unclaimed if name in unordered]
    if not 0 < len(unclaimed) <= len(spare):
        return dict(stems), False
    if len(spare) == 1:
        names = {spare[0]: unclaimed[0]}
    else:
        pairs = _best_pairs([stems[n] for n in spare], [references[n] for n in unclaimed])
        names = {spare[stem]: unclaimed[source] for stem, source in pairs}
    kept = (name for name in stems if name in names or name not in unclaimed)
    return {names.get(name, name): stems[name] for name in kept}, len(spare) > 1


def _best_pairs(
    stems: Sequence[Recording], sources: Sequence[Recording]
) -> Iterator[tuple[int, int]]:
    """Yield the indices of a stem and a source, for the assignment with the best mean SI-SDR."""
    from scipy.optimize import linear_sum_assignment

    products, count = gram_matrix([*stems, *sources]), len(stems)
    norms = np.sqrt(products.diagonal())
    norms[norms == 0] = 1
    cosines = products[:count, count:] / np.outer(norms[:count], norms[count:])
    shares = np.clip(cosines**2, _LEAST_SHARE, 1 - _LEAST_SHARE)
    return zip(*linear_sum_assignment(np.log(shares / (1 - shares)), maximize=True), strict=True)


def gram_matrix(signals: Sequence[Recording]) -> NDArray[np.float64]:
    """Return the inner product of each signal with each, summed over the channels."""
    check_alike(signals)
    products = np.zeros((len(signals), len(signals)))
    for blocks in zip_blocks(signals):
        for one, other in itertools.combinations_with_replacement(range(len(signals)), 2):
            products[one, other] += inner_products(blocks[one], blocks[other])
    return products + np.triu(products, 1).T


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


def mismatch(stems: Collection[str], references: Collection[str], remedy: str) -> UnbraidError:
    """Return the error for stems that cannot be paired with the references."""
    return UnbraidError(
        f"The stems are {listing(stems)}, but the references are {listing(references)}; {remedy}."
    )


def _describe(signal: Recording) -> str:
    format = signal.format
    return f"{signal.name} ({format.sample_rate} Hz, {format.channels} ch, {signal.seconds:g} s)"
