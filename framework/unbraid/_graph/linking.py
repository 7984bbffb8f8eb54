"""A preset's `link` key, which says which channels are processed together."""

import re
from typing import TypeAlias

from unbraid._base.errors import UnbraidError

AUTO, ALL, NONE = "auto", "all", "none"

Group: TypeAlias = tuple[int, ...]
"""Channels that share their masks and models, and so keep their image. They count from 0."""

Groups: TypeAlias = tuple[Group, ...]
"""Each channel of a signal in exactly one group. The groups are in order of their first channel."""

_LISTED_GROUP = re.compile(r"[0-9]{1,4}( *\+ *[0-9]{1,4})*")


def parse_link(value: object) -> str:
    """Check a value of `link`, and return it in its standard spelling.

    Raises:
        ValueError: If it is not valid. The message completes "'link' cannot be VALUE; ...".
    """
    if isinstance(value, bool):
        return ALL if value else NONE
    text = value.strip().lower() if isinstance(value, str) else ""
    if text in (AUTO, ALL, NONE):
        return text
    parts = [part.strip() for part in text.split(",")]
    if "+" not in text or not all(map(_LISTED_GROUP.fullmatch, parts)):
        raise ValueError(
            f"write {AUTO}, {ALL}, {NONE}, or the channels that belong together, as in 1+2 or "
            "1+2,5+6"
        )
    groups = sorted(sorted(map(int, part.split("+"))) for part in parts)
    numbers = [number for group in groups for number in group]
    if 0 in numbers or len(set(numbers)) < len(numbers):
        raise ValueError("number the channels from 1, and name each only once")
    return ",".join("+".join(map(str, group)) for group in groups)


def all_linked(channels: int) -> Groups:
    """Return one group of all the channels."""
    return (tuple(range(channels)),)


def all_apart(channels: int) -> Groups:
    """Return a group for each channel."""
    return tuple((channel,) for channel in range(channels))


def as_link(groups: Groups) -> str:
    """Return the value of `link` that gives these groups."""
    if len(groups) == 1:
        return ALL
    linked = ("+".join(str(channel + 1) for channel in group) for group in groups if len(group) > 1)
    return ",".join(linked) or NONE


def fixed_groups(link: str, channels: int) -> Groups | None:
    """Return the groups that a checked `link` stands for, or None if the audio must decide.

    A channel that a list leaves out is a group of its own.
    """
    if link == AUTO and channels > 1:
        return None
    if link in (AUTO, ALL):
        return all_linked(channels)
    parts = [] if link == NONE else link.split(",")
    listed = [tuple(int(number) - 1 for number in part.split("+")) for part in parts]
    named = {channel for group in listed for channel in group}
    if (highest := max(named, default=0) + 1) > channels:
        raise UnbraidError(
            f"Channels {link} are to be linked, but the audio has no channel {highest}."
        )
    return tuple(sorted([*listed, *((c,) for c in range(channels) if c not in named)]))
