"""A preset's `link` key, which says which channels are processed together."""

import re
from typing import TypeAlias

from unbraid._base.errors import UnbraidError

LINKS = AUTO, ALL, NONE = "auto", "all", "none"
"""The values that fit any number of channels. Exported plugins depend on their order."""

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
    if text in LINKS:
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


def checked_link(value: object) -> str:
    """As `parse_link`, for a value that is not in a preset. A wrong one is an `UnbraidError`."""
    try:
        return parse_link(value)
    except ValueError as error:
        raise UnbraidError(f"'link' cannot be {value!r}; {error}.") from None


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
    return ",".join(_numbered(group) for group in groups if len(group) > 1) or NONE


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


def describe_groups(groups: Groups) -> str:
    """Describe in a sentence how the channels were grouped automatically."""
    if len(groups) == 1:
        return "The channels were taken for one scene, and are linked to keep its image."
    if (link := as_link(groups)) == NONE:
        return "The channels were taken for separate microphones, and each is treated on its own."
    linked = f"Channels {link.replace(',', ' and ')} were taken for"
    scenes = "a scene each" if "," in link else "one scene"
    alone = ", ".join(str(group[0] + 1) for group in groups if len(group) == 1)
    others = f" Each of the others ({alone}) is treated on its own." if alone else ""
    return f"{linked} {scenes}, and are linked.{others}"


def name_channels(group: Group) -> str:
    """Name a group for a message, as in "channel 3" or "channels 1+2"."""
    return f"channel{'s' * (len(group) > 1)} {_numbered(group)}"


def _numbered(group: Group) -> str:
    return "+".join(str(channel + 1) for channel in group)
