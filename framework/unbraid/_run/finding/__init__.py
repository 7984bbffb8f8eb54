"""Finding the places where a marked event recurs. docs/methods/finding.md gives the method.

`search` runs the steps. `bands` turns audio into frames, and `section` holds a minute of them.
`event` isolates the marked sound, `detector` learns to pick out frames like it, `candidates` weighs
the detector's peaks, and `extents` fits a span to each. They compare frames with `background`.
"""

from unbraid._run.finding.search import DEFAULT_LIKENESS, Recurrence, find_similar

__all__ = ["DEFAULT_LIKENESS", "Recurrence", "find_similar"]
