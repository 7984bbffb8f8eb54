"""Finding where a marked sound recurs. docs/methods/finding.md gives the method.

`search` runs the steps. `bands` turns audio into mel frames, and `section` holds about a minute of
them. `event` isolates the marked sound, `classifier` is trained on frames like it, `candidates`
scores the classifier's peaks, and `extents` finds the start and end of each. `background` tells
them how much of a frame the recording's other sound accounts for.
"""

from collections.abc import Iterator

from pydantic import Field

from unbraid.plugin import Detector, Finding, Params, Query, Scan, hookimpl


class FindParams(Params):
    """How alike a place must be."""

    likeness: float = Field(
        0.5,
        gt=0,
        le=1,
        description="The least likeness of a place to the mark. Lower values find more, with more "
        "false alarms.",
    )


class Find(Detector[FindParams]):
    """Finds the other places where a marked sound occurs."""

    name, needs_mark = "find", True

    def open(self, query: Query) -> Scan:
        return _Search(query, self.params.likeness)


class _Search(Scan):
    def __init__(self, query: Query, least_likeness: float) -> None:
        self._query, self._least_likeness = query, least_likeness

    def findings(self) -> Iterator[Finding]:
        from unbraid_find.search import recurrences  # It imports much of scipy.

        like = self._query.like
        assert like is not None
        for start, end, likeness in recurrences(self._query, like, self._least_likeness):
            yield Finding(
                kind="recurrence",
                value=likeness,
                unit="likeness",
                text=f"A sound with a likeness of {likeness:.2f} to the mark",
                times=[(start, end)],
                hertz=(like.low, like.high),
            )


@hookimpl
def unbraid_detectors() -> list[type[Find]]:
    """Register the detector."""
    return [Find]
