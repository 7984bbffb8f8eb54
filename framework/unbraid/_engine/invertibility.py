"""Noticing an analyzer whose synthesis does not undo its analysis."""

import functools
import math

import numpy as np

from unbraid._base.errors import warn
from unbraid._graph.nodes import SeparatorNode

NOT_INVERTIBLE = "does not give back its input"
"""A phrase in the warning, which the test kit matches."""

_TOLERANCE = 1e-3  # Of the signal's amplitude: -60 dB.
_ROUNDING = 1e-6
_PROBE_WINDOWS = 3


def is_exact(node: SeparatorNode, sample_rate: int) -> bool:
    """Tell whether a node's analyzer gives back its input, but for rounding."""
    return _round_trip_error(node, sample_rate) <= _ROUNDING


def warn_unless_invertible(node: SeparatorNode, sample_rate: int) -> None:
    """Pass a little noise through a node's analyzer, and warn if it comes back changed."""
    if not (error := _round_trip_error(node, sample_rate)) <= _TOLERANCE:
        size = f"{20 * math.log10(error):.0f} dB" if math.isfinite(error) else "unbounded"
        warn(
            f"The analyzer {node.analyzer.name!r} {NOT_INVERTIBLE} (the error is {size}), "
            "so the stems will not add up to the recording; use another, or tell its author."
        )


@functools.lru_cache(16)
def _round_trip_error(node: SeparatorNode, sample_rate: int) -> float:
    """Return the RMS of the error, as a share of the signal's."""
    transform = node.analyzer.open(sample_rate)
    length = _PROBE_WINDOWS * max(transform.grid.span, transform.grid.hop)
    noise = np.random.default_rng(0).normal(0, 0.1, (1, length)).astype(np.float32)
    spectra = transform.analyze(np.pad(noise, ((0, 0), (0, transform.latency))))
    back = transform.synthesize(spectra)[:, :length] if spectra.shape[1] else noise[:, :0]
    if back.shape != noise.shape:
        return math.inf
    return float(np.sqrt(np.mean((back - noise) ** 2) / np.mean(noise**2)))
