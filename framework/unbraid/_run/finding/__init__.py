"""Finding where a marked sound recurs. docs/methods/finding.md gives the method.

`search` runs the steps. `bands` turns audio into mel frames, and `section` holds about a minute of
them. `event` isolates the marked sound, `detector` trains a classifier for frames like it,
`candidates` scores the classifier's peaks, and `extents` finds the start and end of each.
`background` tells them how much of a frame the recording's other sound accounts for.
"""

from unbraid._run.finding.search import DEFAULT_LIKENESS, Recurrence, find_similar

__all__ = ["DEFAULT_LIKENESS", "Recurrence", "find_similar"]
