"""Searching a library's index for the clips that match a keyword."""

import difflib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from unbraid.plugin import Catalog, Match, warn
from unbraid_library.index import load_index
from unbraid_library.synonyms import synonyms
from unbraid_library.words import FILLERS, term, words

_SHORTEST_PART = 3  # The fewest letters in either half of a compound word.


class Library(Catalog):
    """A searchable folder. A search finds the clips with all of a keyword's words, or the most."""

    def __init__(self, folder: Path, use_synonyms: Literal["never", "fallback", "always"]) -> None:
        self._folder, self._use_synonyms = folder, use_synonyms
        self._index = load_index(folder)

    def search(self, words: str) -> Iterator[Match]:
        index, typed = self._index, _search_words(words)
        exact = self._clips_by_word(typed)
        stand_ins = [*map(self._stand_ins, typed, exact)]
        found = [
            clips.union(*map(self._clips_with, others))
            for clips, others in zip(exact, stand_ins, strict=True)
        ]
        hits = Counter(clip for clips in found for clip in clips)
        most = max(hits.values(), default=0)
        best = [clip for clip, count in hits.items() if count == most]
        for word, clips, others in zip(typed, exact, stand_ins, strict=True):
            used = [other for other in others if self._clips_with(other).intersection(best)]
            if used and not clips:
                warn(f"No clip in {self._folder} has the word {word!r}, so {_any_of(used)}")
        if 0 < most < len(typed):
            matched = [word for word, clips in zip(typed, found, strict=True) if clips & set(best)]
            warn(f"No clip in {self._folder} has all the words of {words!r}, so {_any_of(matched)}")
        # Clips with the very words come first, and then those with fewer terms, which are likelier
        # to hold only the wanted sound.
        exact_hits = Counter(clip for clips in exact for clip in clips)
        for clip in sorted(best, key=lambda clip: (-exact_hits[clip], index.sizes[clip], clip)):
            id, about = index.ids[clip], json.loads(index.tags[clip])
            about["tags"] = tuple(about.get("tags", ()))
            yield Match(id=id, audio=self._folder / id, **about)

    def suggest(self, words: str) -> str | None:
        spellings = self._index.spellings
        known = [name for name in spellings if not name.isdigit()]
        nearest = (
            difflib.get_close_matches(term(word), known, 1, 0.7) for word in _search_words(words)
        )
        return " ".join(spellings[name] for found in nearest for name in found) or None

    def _clips_by_word(self, typed: list[str]) -> list[set[int]]:
        """Return the numbers of the clips that match each typed word.

        A compound matches whether the keyword or the clip writes it as one word or as two.
        """
        found = [self._clips_with(word) for word in typed]
        for place, word in enumerate(typed):
            for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1):
                found[place] |= self._clips_with(word[:cut]) & self._clips_with(word[cut:])
            for other_place, other in enumerate(typed):
                if other_place != place:
                    found[place] |= self._clips_with(word + other) | self._clips_with(other + word)
        return found

    def _stand_ins(self, word: str, clips: set[int]) -> list[str]:
        """Return the synonyms to search for, given the clips that have the word itself."""
        is_wanted = self._use_synonyms == "always" or (
            self._use_synonyms == "fallback" and not clips
        )
        return synonyms(word) if is_wanted else []

    def _clips_with(self, word: str) -> set[int]:
        return set(self._index.clips.get(term(word), ()))


def _any_of(used: list[str]) -> str:
    return f"clips that match {' or '.join(map(repr, used))} are used."


def _search_words(text: str) -> list[str]:
    """Return a keyword's distinct words, without fillers such as "sound" unless all are fillers."""
    typed = list(dict.fromkeys(words(text)))
    return [word for word in typed if term(word) not in FILLERS] or typed
