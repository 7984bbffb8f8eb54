"""Moving the sound under marks from one stem to another. The rule is not in the paper.

A mark has givers, the stems that it takes sound from, and takers, which get that sound. It seldom
covers one source alone, so each bin is judged by the guide's stems and by PR-PLCA. Magnitudes and
penalties are (stems, frames, bins) throughout, where the bins may be bands.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unbraid.numerics import Bands, random_spectra
from unbraid.plugin import Floats, Spectra
from unbraid_paint.em import Factors, step

_DATA_FLOOR = np.float32(1e-6)  # Relative to the mean. It makes digital silence harmless.
_MODEL_FLOOR = np.float32(1e-4)
_GUIDE_FLOOR = np.float32(0.03)  # Keeps a guide that is sure of itself open to correction.
_GUIDE_WEIGHT = np.float32(0.5)
_RESTART = np.float32(0.05)  # Of a frame's sum. It lets the second fit raise any activation.
_MOST_EVIDENCE = 4  # The limit on each log ratio.
_FAINTEST = 1e-3  # A smaller penalty is a rounding error.

# The log odds that a bin's sound moves are a weighted sum of log ratios of taker to giver: of their
# magnitudes, of their parts of the PR-PLCA fit, of their levels over the whole mark, and of their
# levels outside the marks. The third weight is negative, since a mark that the stems contradict has
# more to correct. The fourth keeps a faint stem from being swamped by a loud one's sound.
_BY_GUIDE, _BY_FIT, _BY_MARK, _BY_LEVEL, _BIAS = 1.1, 0.6, -1.5, 0.3, 0.15
_LEAST_CONTRAST = -1.5  # Further down, it is as likely that the mark is on a faint source.
_OVERRULING = 1.5  # Each unit of strength above 2 takes 13 dB more, whatever the evidence.
# The share of a giver's marked power that its own model predicts: from where all the rest counts as
# another source's, to where none does.
_FOREIGN = (0.06, 0.11)
_DOMINANT = 0.75  # The least share of a mark's power that such a sound has.
# The correlation of two stems in a mark: from where they share no sound, to where they do.
_COHERENT = (0.4, 0.7)
_SPLIT = (0.7, 0.9)  # The same, up to where one is a copy of the other, and no sound is foreign.
# A taker's level in a mark against its usual one, both as log ratios to the givers': from where it
# has missed the sound there, to where it has not.
_MISSED = (-1.8, -1.1)
_TRACE = (-3, -2.3)  # The same, for a copy of the sound that is too faint to count as a split.

Region: TypeAlias = tuple[tuple[slice, ...], NDArray[np.bool]]
"""A connected area of (frames, bins): its bounds, and its shape inside them."""


class Roles(NamedTuple):
    """Which stems give and take sound in each bin: booleans, (stems, frames, bins)."""

    givers: NDArray[np.bool]
    takers: NDArray[np.bool]


def roles_of(penalties: Floats) -> Roles:
    """Let the penalized stems give to the favoured ones. If either are lacking, the others do."""
    # Only differences matter, so penalties that all stems share are taken off.
    shared = np.maximum(penalties.min(axis=0), 0) + np.minimum(penalties.max(axis=0), 0)
    above, below = penalties > shared + _FAINTEST, penalties < shared - _FAINTEST
    any_above, any_below = above.any(axis=0), below.any(axis=0)
    return Roles(
        above | (~below & any_below & ~any_above), below | (~above & any_above & ~any_below)
    )


def regions(marked: NDArray[np.bool]) -> Iterator[Region]:
    """Yield the connected areas of (frames, bins) that are marked."""
    from scipy import ndimage

    labels, _ = ndimage.label(marked)
    for label, bounds in enumerate(ndimage.find_objects(labels), 1):
        yield bounds, labels[bounds] == label


def fit(
    magnitudes: Floats, cover: Floats, components: int, iterations: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Model what each stem holds, trusting the guide only outside the marks.

    Args:
        magnitudes: The guide's stems, positive.
        cover: How far each bin is marked, from 0 to 1: (frames, bins).
        components: The number of spectra for each stem.
        iterations: The number of EM steps in each of the two fits.
        rng: Draws the initial factors.

    Returns:
        Each stem as PLCA predicts it from its own unmarked bins, and its part of a PR-PLCA fit to
        the mixture with the same spectra. Only frames with marks are returned.
    """
    rows = cover.any(axis=1)
    total = magnitudes.sum(axis=0)[rows]
    sources = [_own_factors(stem, cover, components, iterations, rng) for stem in magnitudes]
    sources = [Factors(w, h[rows], components) for w, h, _ in sources]
    predicted = np.stack([h @ w for w, h, _ in sources])
    restart = _RESTART * total.sum(axis=1, keepdims=True) / components
    sources = [source._replace(activations=source.activations + restart) for source in sources]
    weights = (magnitudes[:, rows] / total + _GUIDE_FLOOR) ** (_GUIDE_WEIGHT * (1 - cover[rows]))
    relative = weights[1:] / weights[0]
    for _ in range(iterations):
        sources = step(total, relative, sources)
    return predicted, np.stack([h @ w for w, h, _ in sources]) + _MODEL_FLOOR


def _own_factors(
    stem: Floats, cover: Floats, components: int, iterations: int, rng: np.random.Generator
) -> Factors:
    """Fit PLCA to one stem. Its marked bins are missing data, which EM fills in from the model."""
    draws = rng.random((len(stem), components), np.float32) + np.float32(0.1)
    activations = draws * stem.sum(axis=1, keepdims=True) / np.float32(components)
    source = Factors(random_spectra(components, stem.shape[1], rng), activations, 0)
    rows, filled = np.flatnonzero(cover.any(axis=1)), stem.copy()
    for _ in range(iterations):
        model = source.activations[rows] @ source.dictionary
        filled[rows] = stem[rows] + cover[rows] * (model - stem[rows]) + _DATA_FLOOR
        (source,) = step(filled, np.empty((0, *stem.shape), np.float32), [source])
    return source


def pooled_magnitudes(stems: Spectra, bands: Bands) -> Floats:
    """Take (stems, channels, frames, bins), and return the mean of the channels, in bands."""
    return np.stack([bands.sum(np.abs(stem).mean(axis=0)) for stem in stems])


def move(
    stems: Spectra,
    bands: Bands,
    penalties: Floats,
    *,
    components: int,
    iterations: int,
    insistence: float,
    rng: np.random.Generator,
) -> None:
    """Move a share of each marked bin from its givers to its takers, in place.

    Args:
        stems: The guide's spectra, (stems, channels, frames, bins).
        bands: Those in which the shares are decided.
        penalties: The marks, in those bands.
        components: As for `fit`.
        iterations: As for `fit`.
        insistence: What each unit of a mark's strength above 1 adds to the log odds.
        rng: As for `fit`.
    """
    givers, takers = roles_of(penalties)
    # Even a weak mark puts the guide in doubt.
    cover = np.minimum(4 * np.ptp(penalties, axis=0), 1) * givers.any(axis=0)
    if not (rows := np.flatnonzero(cover.any(axis=1))).size:
        return
    magnitudes = pooled_magnitudes(stems, bands)
    magnitudes = magnitudes / np.float32(magnitudes.mean(dtype=np.float64) or 1) + _DATA_FLOOR
    predicted, parts = fit(magnitudes, cover, components, iterations, rng)
    levels = np.sqrt(np.einsum("sfb,sfb,fb->s", magnitudes, magnitudes, 1.001 - cover))
    contrasts = _contrasts(magnitudes, Roles(givers, takers))[:, rows]
    magnitudes, penalties, old = magnitudes[:, rows], penalties[:, rows], stems[:, :, rows]
    # A mistake is seldom in all of a mark's givers.
    rivals = np.maximum(givers[:, rows].sum(axis=0, dtype=np.float32), 1)
    for giver in np.flatnonzero(givers.any(axis=(1, 2))).tolist():
        marks = _regions_in_rows(givers[giver], rows)
        push = (penalties[giver] - penalties) * (givers[giver] & takers)[:, rows]
        level = _limited_log(np.minimum(levels / levels[giver], 1))[:, None, None]
        evidence = _BY_GUIDE * _limited_log(magnitudes / magnitudes[giver] + _GUIDE_FLOOR)
        evidence += _BY_FIT * _limited_log(parts / parts[giver]) + _BY_LEVEL * level + _BIAS
        evidence += _BY_MARK * np.maximum(contrasts, _LEAST_CONTRAST)
        evidence += np.float32(insistence) * np.maximum(push - 1, 0)
        odds = np.exp(np.minimum(evidence, 30)) * (push > 0) / rivals
        total = odds.sum(axis=0)
        # Stems that share no sound stay, unless the taker has missed it or the mark insists.
        coherences = _coherences(old, giver, bands, marks)
        shared = np.interp(coherences, _COHERENT, (0, 1))
        missed = np.interp(contrasts - level, _MISSED, (1, 0))
        doubt = np.maximum(np.maximum(shared, missed), (push - 1).clip(0, 1))
        left = 1 - (doubt * odds).sum(axis=0) / (1 + total)
        is_trace = np.interp(contrasts - level, _TRACE, (1, 0))
        apart = np.maximum(np.interp(coherences, _SPLIT, (1, 0)), is_trace)
        was_sure = np.where(push > 0, apart, 1).min(axis=0)
        left *= 1 - was_sure * _foreign(magnitudes, giver, predicted[giver], marks)
        left *= np.exp(-_OVERRULING * insistence * np.maximum(push.max(axis=0) - 2, 0))
        shares = np.minimum(push, 1) * (1 - left) * odds / np.where(total, total, 1)
        for taker in np.flatnonzero(shares.any(axis=(1, 2))):
            moved = old[giver] * bands.spread(shares[taker].astype(np.float32))
            stems[giver][:, rows] -= moved
            stems[taker][:, rows] += moved


def _regions_in_rows(marked: NDArray[np.bool], rows: NDArray[np.intp]) -> list[Region]:
    """Return the `regions` of (frames, bins), with their frames counted in `rows`."""
    return [
        ((slice(*np.searchsorted(rows, [frames.start, frames.stop])), bins), shape)
        for (frames, bins), shape in regions(marked)
    ]


def _contrasts(magnitudes: Floats, roles: Roles) -> Floats:
    """Give each of a taker's marks the log ratio of its takers' level to its givers'."""
    given, taken = ((np.square(magnitudes) * role).sum(axis=0) for role in roles)
    contrasts = np.zeros_like(magnitudes)
    for contrast, marked in zip(contrasts, roles.takers, strict=True):
        for bounds, shape in regions(marked):
            ratio = taken[bounds][shape].sum() / given[bounds][shape].sum()
            contrast[bounds][shape] = _limited_log(np.sqrt(ratio))
    return contrasts


def _coherences(stems: Spectra, giver: int, bands: Bands, marks: Sequence[Region]) -> Floats:
    """Give each mark the correlation of each stem's spectra with the giver's, from -1 to 1.

    It is high if a separator has split one sound between them, and low if each has its own.
    """
    own = stems[giver] / (np.abs(stems[giver]).max() or 1)
    size, found = np.linalg.norm(own, axis=0), []
    for stem in stems:
        product = bands.sum((own * stem.conj()).real.sum(axis=0))
        most = bands.sum(size * np.linalg.norm(stem, axis=0))
        found.append(np.zeros_like(most))
        for bounds, shape in marks:
            found[-1][bounds][shape] = product[bounds][shape].sum() / (
                most[bounds][shape].sum() or 1
            )
    return np.stack(found)


def _foreign(magnitudes: Floats, giver: int, predicted: Floats, marks: Sequence[Region]) -> Floats:
    """Return the share of a giver's bins that is a sound which it holds nowhere else, as a beep.

    The separator was then sure and wrong, so its stems say nothing of where that sound is. It must
    have most of the power in its mark, or the mark is about something else.
    """
    shares, power = np.zeros_like(predicted), np.square(magnitudes).sum(axis=0)
    for bounds, shape in marks:
        found = magnitudes[giver][bounds][shape]
        if found @ found > _DOMINANT * power[bounds][shape].sum():
            known = np.minimum(predicted[bounds][shape], found)
            certainty = np.interp(known @ found / (found @ found), _FOREIGN, (1, 0))
            shares[bounds][shape] = certainty * (1 - known / found)
    return shares


def _limited_log(ratio: Floats) -> Floats:
    return np.asarray(np.log(ratio).clip(-_MOST_EVIDENCE, _MOST_EVIDENCE))
