"""Finding examples by keyword, in libraries and services."""

import fnmatch
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from unbraid._base.errors import UnbraidError, listing, warn
from unbraid._base.remedies import remedies
from unbraid._base.types import StrPath
from unbraid._graph.registry import Registry
from unbraid._graph.schema import validated
from unbraid.plugin import Catalog, Match, Provider

Keywords: TypeAlias = str | Sequence[str] | Mapping[str, str]
"""The words to search for, by source. Words that are not in a mapping also name their source."""

Libraries: TypeAlias = StrPath | Sequence[StrPath]

DEFAULT_CLIPS = 20
"""How many clips a keyword takes from each library or service, by default."""

_MAX_WORDS_LENGTH = 200
_MAX_ID_PARTS = 64


@dataclass(frozen=True)
class SearchResults:
    """The outcome of searching for each keyword."""

    matches: Mapping[str, Sequence[Match]] = field(default_factory=dict)
    """The clips for each source whose keyword matched any."""
    misses: Sequence[str] = ()
    """For each keyword that matched nothing, the start of a warning sentence."""


class Searcher:
    """Searches the libraries and services that the user named, and applies the user's choices.

    Args:
        library: One or more folders of clips.
        service: The names of one or more providers that search the network.
        settings: Settings as `NAME.PARAM`. Those whose NAME is a provider in use apply to it.
        limit: The most clips for a keyword from each library or service.
        keep: Patterns of clip ids. If any of a keyword's clips match, only those are used.
        drop: Patterns of clip ids to leave out.

    Attributes:
        other_settings: The settings that named no provider, and so are meant for the preset.
    """

    def __init__(
        self,
        library: Libraries | None = None,
        service: str | Sequence[str] | None = None,
        settings: Mapping[str, object] | None = None,
        *,
        limit: int = DEFAULT_CLIPS,
        keep: Sequence[str] = (),
        drop: Sequence[str] = (),
    ) -> None:
        if not (isinstance(limit, int) and limit > 0):
            raise UnbraidError(f"The limit cannot be {limit!r}; ask for one clip or more.")
        self.other_settings = dict(settings or {})
        self._limit, self._keep, self._drop = limit, keep, drop
        self._unmatched_patterns = dict.fromkeys([*keep, *drop])
        self._places = self._providers(
            as_list(library, "library", str | os.PathLike), as_list(service, "service")
        )
        self._catalogs: dict[str, Catalog] = {}

    def find(self, keywords: Keywords | None) -> SearchResults:
        """Search for each source's keyword. It is an error if none of them matches anything."""
        words = by_source(keywords)
        if not words and (self._places or self._unmatched_patterns):
            raise UnbraidError(f"There is nothing to search for; {remedies().give_keyword}.")
        matches = {source: self.search(text) for source, text in words.items()}
        misses = [self.miss(words[source]) for source, found in matches.items() if not found]
        if misses and len(misses) == len(words):
            raise UnbraidError(
                f"In {self.where}, {' and '.join(misses)}; try other words, or another library."
            )
        for pattern in self._unmatched_patterns:
            warn(f"No clip that was found is called {pattern!r}; {remedies().list_clips}.")
        found = {source: clips for source, clips in matches.items() if clips}
        return SearchResults(found, [f"In {self.where}, {miss}" for miss in misses])

    def search(self, words: str) -> list[Match]:
        """List the clips for one keyword, after `keep`, `drop` and `limit`."""
        if not (isinstance(words, str) and words.strip() and len(words) <= _MAX_WORDS_LENGTH):
            raise UnbraidError(f"{words!r} is not a keyword; give a word or a few, such as 'rain'.")
        if not self._places:
            raise UnbraidError(f"Keywords need a place to search; {remedies().give_library}.")
        kept, others = list[Match](), list[Match]()
        for catalog, is_folder in self._open():
            matches: Iterable[Match] = catalog.search(words)
            matches = (match for match in matches if not self._matches_any(match, self._drop))
            if self._keep:
                # Looking further down a service's list would use up its allowance of requests.
                matches = list(itertools.islice(matches, None if is_folder else self._limit))
                kept += [match for match in matches if self._matches_any(match, self._keep)]
            others += itertools.islice(matches, self._limit)
        return kept or others

    def refuse_other_settings(self) -> None:
        """Raise for any setting that names no provider. Call it only if there is no preset."""
        for key in self.other_settings:
            raise UnbraidError(f"The setting {key!r} names nothing that is searched; remove it.")

    @property
    def where(self) -> str:
        """The libraries and services, listed for a message."""
        return listing(self._places)

    def miss(self, words: str) -> str:
        """Return a clause which says that words match nothing, with any suggestion for others."""
        hint = next(filter(None, (catalog.suggest(words) for catalog, _ in self._open())), None)
        left = " that is not dropped" if self._drop else ""
        return f"nothing{left} matches {words!r}" + (f" (did you mean {hint!r}?)" if hint else "")

    def _open(self) -> Iterator[tuple[Catalog, bool]]:
        """Yield each catalog, opened on first use, and whether it is a local folder."""
        for place, providers in self._places.items():
            for provider in providers:
                if (key := f"{provider.name} {place}") not in self._catalogs:
                    folder = Path(place) if provider.searches_folders else None
                    self._catalogs[key] = provider.open(folder)
                yield self._catalogs[key], provider.searches_folders

    def _matches_any(self, match: Match, patterns: Sequence[str]) -> bool:
        """Tell whether a pattern names a clip.

        A pattern is the clip's id, or the last parts of it with or without the extension, or a glob
        of those.
        """
        parts = match.id.rsplit("/", _MAX_ID_PARTS)
        tails = ["/".join(parts[start:]) for start in range(len(parts))]
        names = {*tails, *(tail.rpartition(".")[0] for tail in tails), str(match.audio)}
        hits = [p for p in patterns if p in names or fnmatch.filter(names, p)]
        for pattern in hits:
            self._unmatched_patterns.pop(pattern, None)
        return bool(hits)

    def _providers(
        self, folders: Sequence[StrPath], services: Sequence[str]
    ) -> dict[str, list[Provider[Any]]]:
        if not (folders or services):
            return {}
        registry = Registry()
        classes: dict[str, Any] = {
            name: registry.component("provider", name)
            for name in [*services, *registry.names("provider")]
        }
        local = [name for name, provider in classes.items() if provider.searches_folders]
        if wrong := [name for name in services if name in local]:
            raise UnbraidError(f"{wrong[0]!r} is not a service; {remedies().use_as_library}.")
        used = [*services, *(local if folders else ())]
        made = {name: self._make_provider(classes[name]) for name in used}
        places = {os.fspath(folder): [made[name] for name in local] for folder in folders}
        for name in services:
            places[name] = [*places.get(name, ()), made[name]]
        return places

    def _make_provider(self, provider: type[Provider[Any]]) -> Provider[Any]:
        prefix = f"{provider.name}."
        keys = [key for key in self.other_settings if key.startswith(prefix)]
        values = {key.removeprefix(prefix): self.other_settings.pop(key) for key in keys}
        return provider(validated(provider.params_class, values, provider.name))


def as_list(given: Any, what: str, kinds: Any = str) -> list[Any]:
    """Turn None, one value or several into a list with no repeats, and check each one's type."""
    if given is None:
        return []
    is_many = isinstance(given, Iterable) and not isinstance(given, str)
    items = list(given) if is_many else [given]
    for item in items:
        if not isinstance(item, kinds):
            raise UnbraidError(f"A {what} cannot be {item!r}; give text, or a list of texts.")
    return list(dict.fromkeys(items))


def by_source(keywords: Keywords | None) -> Mapping[str, str]:
    """Return keywords as a mapping from each source's name to its words."""
    if isinstance(keywords, Mapping):
        return keywords
    return {words: words for words in as_list(keywords, "keyword")}
