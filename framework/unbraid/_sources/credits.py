"""Attribution for the authors of the clips that a search found."""

from collections.abc import Iterable

from unbraid.plugin import Match

CREDITS_FILE = "credits.txt"


def needs_credit(match: Match) -> bool:
    """Tell whether a clip is someone else's: it was downloaded, or names an author or a licence."""
    return callable(match.audio) or bool(match.author or match.licence)


def credits_text(matches: Iterable[Match]) -> str:
    """Return the text of the credits file for these clips. It is empty if none needs credit."""
    entries = {}
    for match in filter(needs_credit, matches):
        facts = {"Title": match.title, "Author": match.author or "not stated"}
        facts |= {"Licence": match.licence or "not stated", "Source": match.url}
        lines = [f"  {key}: {' '.join(value.split())}\n" for key, value in facts.items() if value]
        entries[match.id] = f"\n{match.id}\n{''.join(lines)}"
    return f"These clips served as examples.\n{''.join(entries.values())}" if entries else ""
