"""Means and medians of scores over cases, with confidence intervals.

Scores come as a table, (cases, stems), with NaN where a case lacks a stem.
"""

import enum
import functools
import warnings
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Table: TypeAlias = NDArray[np.float64]

MIN_CASES = 6
"""The fewest cases whose range holds their median with 95% confidence."""

_RESAMPLES = 2000
_MAX_VALUES_AT_ONCE = 1_000_000


class Average(enum.StrEnum):
    """A way to sum up a table of scores."""

    MEAN = "mean"
    MEDIAN = "median"

    def of(self, table: Table) -> float:
        """Return the average.

        The median is each stem's median over the cases, averaged over the stems, as results on
        MUSDB18 are given. If no case has all the stems, it is the median of the cases' means.
        """
        return float(self._of_samples(table, np.arange(len(table))[None])[0])

    def interval(self, table: Table, less: Table | None = None) -> tuple[float, float] | None:
        """Return the 95% confidence interval of the average, or None if there are too few cases.

        It is a percentile bootstrap over the cases, widened for small samples as in Hesterberg,
        "What Teachers Should Know About the Bootstrap", 2015.

        Args:
            table: The scores.
            less: Another method's scores on the same cases. The interval is then that of the
                difference between the averages, with the same cases drawn for both.
        """
        if (count := len(table)) < MIN_CASES:
            return None
        random, found = np.random.default_rng(0), []
        at_once = max(1, _MAX_VALUES_AT_ONCE // table.size)
        for start in range(0, _RESAMPLES, at_once):
            samples = random.integers(count, size=(min(at_once, _RESAMPLES - start), count))
            other = 0 if less is None else self._of_samples(less, samples)
            found.append(self._of_samples(table, samples) - other)
        low, high = np.quantile(np.concatenate(found), [_tail(count), 1 - _tail(count)])
        return float(low), float(high)

    def _of_samples(self, table: Table, samples: NDArray[np.intp]) -> Table:
        """Return the average of each sample of cases, given as (samples, cases) indices."""
        if self is Average.MEAN:
            sums, counts = np.nansum(table, axis=1), (~np.isnan(table)).sum(axis=1)
            return np.asarray(sums[samples].sum(axis=1) / counts[samples].sum(axis=1))
        if np.isnan(table).any(axis=1).all():
            table = np.nanmean(table, axis=1, keepdims=True)
        median = np.nanmedian if np.isnan(table).any() else np.median
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # A missed stem.
            return np.asarray(np.nanmean(median(table[samples], axis=1), axis=1))


@functools.cache
def _tail(count: int) -> float:
    """Return the share of resamples to leave at each end, to be as wide as Student's interval."""
    from scipy.special import ndtr, stdtrit

    return float(ndtr(np.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.025)))
