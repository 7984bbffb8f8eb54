"""The separator: a survey of the whole recording, and then its spans."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from pydantic import Field, field_validator

from unbraid.plugin import (
    Floats,
    Frames,
    Masker,
    Params,
    Separator,
    Span,
    SpanMasker,
    Spectra,
    Task,
    UnbraidError,
    warn,
)
from unbraid_debleed.leaks import Group, Leaks, find_leaks, measure

_FAINTEST_DB = -40


class DebleedParams(Params):
    """What is known of the channels, and how much is solved at once."""

    scenes: str = Field(
        "",
        description="Channels that carry one scene, counted from 1, as in 1+2 or 1+2,5+6. They "
        "are never subtracted from each other. Most stereo pairs are recognized without this.",
    )
    span_seconds: float = Field(
        20,
        ge=5,
        le=120,
        description="How much audio the filters are learned from. Longer spans cancel more where "
        "nobody moves, and take more memory.",
    )

    @field_validator("scenes")
    @classmethod
    def _lists_groups(cls, text: str) -> str:
        text = text.replace(" ", "")
        if text and not all(
            re.fullmatch(r"[1-9]\d{0,2}(\+[1-9]\d{0,2})+", s) for s in text.split(",")
        ):
            raise ValueError("write the channels that belong together, as in 1+2 or 1+2,5+6")
        return text


class Debleed(Separator[DebleedParams]):
    """Leaves each microphone its own source, and takes out what it hears of the others'."""

    name = "debleed"
    output_kind = "spectra"

    def stems(self, sources: Sequence[str]) -> Sequence[str]:
        return "restored", "bleed"

    def remainder_stem(self, stems: Sequence[str]) -> str:
        return stems[0]

    def open(self, task: Task) -> Masker:
        leaks = self._survey(task)
        if leaks is None:
            task.summarize("No bleed was removed.")
            return _Untouched()

        from unbraid_debleed.bands import Bands
        from unbraid_debleed.masking import Evidence, gains, shipped_network

        network, energies = shipped_network(), np.zeros((2, task.channels))

        def solve(span: Span) -> Spectra:
            assert span.spectra is not None
            bands = Bands(span.spectra, leaks.shares, task.grid)

            def mask(_: int, evidence: Evidence) -> Floats:
                task.report(span.start)
                return gains(network, evidence)

            stems = np.zeros((2, *span.spectra.shape), np.complex64)
            bands.write_bleed(stems[1], mask, task.workers)
            energies[:] += [[*map(_energy, each)] for each in (span.spectra, stems[1])]
            task.summarize(_summary(*energies))
            return stems

        return SpanMasker(solve, task.grid.frames_in(self.params.span_seconds), with_spectra=True)

    def _survey(self, task: Task) -> Leaks | None:
        """Find the leaks, and warn of what is left alone. Return None if all is."""
        known = [
            tuple(int(number) - 1 for number in scene.split("+"))
            for scene in filter(None, self.params.scenes.split(","))
        ]
        if (highest := max(map(max, known), default=0) + 1) > task.channels:
            raise UnbraidError(f"'scenes' names channel {highest}, which the audio does not have.")
        if task.channels == 1:
            warn("Removing bleed takes two or more microphones as the channels of one recording.")
            return None
        assert task.replay
        if (cells := measure((frames.spectra for frames in task.replay()), task.grid)) is None:
            return None
        leaks = find_leaks(cells, known)
        for scene in _not_in(leaks.scenes, known):
            kind = "a stereo pair" if len(scene) == 2 else "one scene"
            warn(
                f"Channels {'+'.join(str(channel + 1) for channel in scene)} sound like {kind}, "
                "not like close microphones, so what they share is left in them."
            )
        for channel in leaks.sourceless:
            warn(f"Channel {channel + 1} has no source of its own, so it is left as it is.")
        return leaks if leaks.shares.any() else None


class _Untouched(Masker):
    def process(self, frames: Frames) -> Spectra:
        return np.zeros((2, *frames.spectra.shape), np.complex64)


def _not_in(scenes: Iterable[Group], known: Sequence[Group]) -> list[Group]:
    return [scene for scene in scenes if not any({*scene} == {*each} for each in known)]


def _energy(spectra: Spectra) -> float:
    return float(np.sum(np.square(np.abs(spectra), dtype=np.float64)))


def _summary(heard: Iterable[float], removed: Iterable[float]) -> str:
    levels = {
        number: 10 * np.log10(bleed / whole)
        for number, (whole, bleed) in enumerate(zip(heard, removed, strict=True), 1)
        if bleed > whole * 10 ** (_FAINTEST_DB / 10)
    }
    parts = ", ".join(f"{-db:.0f} dB under channel {number}" for number, db in levels.items())
    return f"Removed bleed that was {parts}." if levels else "No bleed was found."
