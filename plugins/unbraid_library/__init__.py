"""The provider that finds examples in a folder of clips, by their names and tags."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from unbraid.plugin import Catalog, Params, Provider, hookimpl


class LibraryParams(Params):
    """Settings for searching a folder."""

    synonyms: Literal["never", "fallback", "always"] = Field(
        "fallback",
        description='When a word also finds its English synonyms, as "puppy" finds "dog": '
        "`never`, as a `fallback` if no clip has the word itself, or `always`.",
    )


class LibraryProvider(Provider[LibraryParams]):
    """Searches a folder by folder names, file names, embedded tags and CSV files of tags."""

    name = "library"
    searches_folders = True

    def open(self, folder: Path | None) -> Catalog:
        from unbraid_library.catalog import Library

        assert folder is not None
        return Library(folder, self.params.synonyms)


@hookimpl
def unbraid_providers() -> list[type[LibraryProvider]]:
    """Register the provider."""
    return [LibraryProvider]
