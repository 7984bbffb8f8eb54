"""Warning when a user sets a misspelled attribute, which would otherwise silently do nothing."""

import difflib
import inspect
from collections.abc import Mapping

from unbraid._base.errors import warn

_LIKENESS = 0.8


def warn_if_near_miss(owner: object, name: str, remedies: Mapping[str, str]) -> None:
    """Warn if `name`, which the owner's class lacks, resembles a known attribute's name.

    Args:
        owner: The object on which the attribute is about to be set.
        name: The attribute's name.
        remedies: For each name that users may mean, what they should do. The properties that
            can be set are added to these.
    """
    real = [key for key, value in inspect.getmembers(type(owner)) if getattr(value, "fset", None)]
    known = {key: f"did you mean {key!r}?" for key in real} | dict(remedies)
    nearest = difflib.get_close_matches(name.lower(), known, 1, _LIKENESS)
    if nearest:
        kind = type(owner).__name__
        warn(f"Setting {name!r} does nothing, as {kind} has no such setting; {known[nearest[0]]}")
