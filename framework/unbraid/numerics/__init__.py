"""Numerics that separation methods share. Spectrograms are float32, shaped (frames, bins)."""

from unbraid.numerics._adam import Adam
from unbraid.numerics._autoregression import interpolate, linear_predictor
from unbraid.numerics._bands import Bands, band_overlaps
from unbraid.numerics._divergence import Divergence, Gradient, descended, leveled, misfit
from unbraid.numerics._execution import compiled, single_threaded
from unbraid.numerics._factors import (
    FLOOR,
    expected_counts,
    normalized,
    random_spectra,
    seeded_spectra,
    soft_masks,
)
from unbraid.numerics._gaps import bridge, fill_gap
from unbraid.numerics._perceptron import Perceptron
from unbraid.numerics._resampling import Resampler
from unbraid.numerics._running_mean import RunningMean
from unbraid.numerics._steadiness import hold_steady, smoothed, steadiness
from unbraid.numerics._workers import JobQueue, Workers

__all__ = [
    "FLOOR",
    "Adam",
    "Bands",
    "Divergence",
    "Gradient",
    "JobQueue",
    "Perceptron",
    "Resampler",
    "RunningMean",
    "Workers",
    "band_overlaps",
    "bridge",
    "compiled",
    "descended",
    "expected_counts",
    "fill_gap",
    "hold_steady",
    "interpolate",
    "leveled",
    "linear_predictor",
    "misfit",
    "normalized",
    "random_spectra",
    "seeded_spectra",
    "single_threaded",
    "smoothed",
    "soft_masks",
    "steadiness",
]
