"""Finding the places where a marked event recurs."""

from unbraid._run.finding.search import Recurrence, find_similar

__all__ = ["Recurrence", "find_similar"]
