"""The postfilter `presence`."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from unbraid.numerics import single_threaded, soft_masks
from unbraid.plugin import (
    REST,
    BandPercent,
    Floats,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Task,
    UnbraidError,
)
from unbraid_presence.bands import BROAD, Pooling, offset_bins, running_mean
from unbraid_presence.evidence import Evidence
from unbraid_presence.network import TERMS, corrected, load_network, log_odds
from unbraid_presence.timbre import LONG_SECONDS
from unbraid_presence.trust import faintness, favour

_ENOUGH_SECONDS, _FADE_SECONDS = 1.5, 0.9  # In shorter audio, the correction fades out.


class PresenceParams(Params):
    """Settings for correcting the masks."""

    reduce_db: float = Field(
        30,
        ge=0,
        le=100,
        description="The most by which a stem is turned down from its guide's, in dB. What is left "
        "lets you hear a source that was wrongly taken for silent.",
    )
    trust: float = Field(
        1,
        ge=0,
        le=1,
        description="Share of the correction that is made where the sources are about equally "
        "loud. Where one is faint or silent, all of it is made.",
    )
    span_seconds: float = Field(
        12,
        ge=1,
        le=600,
        description="Length of audio that is judged at once, in seconds. The network was trained "
        "on up to 12.",
    )
    band_percent: BandPercent = 0


class PresenceFilter(Separator[PresenceParams]):
    """Corrects another separator's masks for unequal levels, and silences an absent source."""

    name = "presence"
    takes_guide = True

    def __init__(self, params: PresenceParams) -> None:
        super().__init__(params)
        self.band_percent = params.band_percent

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return sources

    def open(self, task: Task) -> Masker:
        corrector = Corrector(task, self.params)
        return SpanMasker(
            lambda span: lambda: corrector.masks(span),
            task.grid.frames_in(self.params.span_seconds),
            workers=task.workers,
        )


class Corrector:
    """Computes the masks of each span. The rest gets whatever the sources do not."""

    def __init__(self, task: Task, params: PresenceParams) -> None:
        self._task, self._pooling = task, Pooling(task.grid)
        self._least_kept, self._trust = np.float32(10 ** (-params.reduce_db / 20)), params.trust

    @single_threaded()
    def masks(self, span: Span) -> Floats:
        """Return the corrected masks: (stems, frames, bins)."""
        if span.guide is None:
            raise UnbraidError(
                "The separator 'presence' corrects another's masks; give it a guide."
            )
        self._task.workers.check()
        grid, painting, guide = self._task.grid, self._task.painting, span.guide
        evidence, frames = Evidence(self._task, self._pooling, span), len(span.magnitude)
        masks = soft_masks(np.maximum(self._proposed(evidence, guide), self._least_kept * guide))
        offset = offset_bins(span.magnitude, grid)  # A changing mask would turn it into rumble.
        masks[..., offset] = masks[..., offset].mean(axis=1, keepdims=True)
        if (lacking := _ENOUGH_SECONDS - frames / grid.frame_rate) > 0:
            masks += min(lacking / _FADE_SECONDS, 1) * (guide - masks)
        marked = favour(painting, span.start, frames) if painting else None
        kept = np.zeros((frames, 1), np.float32)  # How much of the guide's masks stays.
        if self._trust < 1:
            faint = faintness(masks, evidence.power, marked, grid.frame_rate)
            kept += (1 - self._trust) * (1 - faint)
        if marked is not None:  # Nothing is taken from a stem where the marks favour it.
            kept = np.maximum(kept, (marked * (masks < guide)).max(axis=0))
        masks += kept * (guide - masks)
        return masks

    def _proposed(self, evidence: Evidence, guide: Floats) -> Floats:
        """Return the network's masks, which need not add up to 1."""
        stems, masks, of_bins = self._task.stems, np.zeros_like(guide), evidence.of_bins()
        for stem in (stem for stem, name in enumerate(stems) if name != REST):
            outputs = load_network()(evidence.of_frames(stem).T)
            factors = outputs.reshape(TERMS, BROAD, -1).mT @ self._pooling.from_broad
            masks[stem] = corrected(factors, [log_odds(guide[stem]), *of_bins]) * (guide[stem] > 0)
            if self._pooling.is_above.any():
                unknown = self._unknown(guide[stem] * evidence.power)
                masks[stem] += unknown * (guide[stem] - masks[stem])
        if REST in stems:
            masks[stems.index(REST)] = 1 - masks.sum(axis=0)
        return masks

    def _unknown(self, power: Floats) -> Floats:
        """Rate from 0 to 1 how far a stem lies above the network's bands: (frames, 1)."""
        amounts = np.stack([power @ self._pooling.is_above, power.sum(axis=1)], axis=1)
        above, total = running_mean(amounts, self._task.grid.frames_in(LONG_SECONDS)).T
        return np.asarray((4 * above / (total + np.float32(1e-9)) - 2).clip(0, 1)[:, None])
