"""A clip's tags, and reading them from CSV or TSV tables in the library."""

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from unbraid.plugin import Table, UnbraidError, read_table

_LONGEST_PATH = 4096  # Normalising takes the square of the length of a run of accents.
_FILE_COLUMNS = ("file", "filename", "path", "filepath", "clip", "name")
_TAG_COLUMN = re.compile(r"tags?|keywords?|labels?|(sub)?category|class|description")
_FIELDS = {"title": "title", "author": "author", "url": "url"}
_FIELDS |= {"licence": "licence", "license": "licence"}


@dataclass(frozen=True)
class Tags:
    """A clip's metadata. The title and tags are searched; listings and credits use the others."""

    title: str = ""
    tags: Sequence[str] = ()
    seconds: float | None = None
    author: str = ""
    licence: str = ""
    url: str = ""

    def updated(self, *others: "Tags") -> "Tags":
        """Return a copy with the others' tags appended, and their non-empty fields taken over."""
        stated = {key: value for other in others for key, value in vars(other).items() if value}
        tags = [tag for each in (self, *others) for tag in each.tags]
        return dataclasses.replace(self, **stated | {"tags": tags})


def tables(folder: Path) -> list[Path]:
    """List the files that may be tables of tags."""
    return sorted(folder.glob("[!.]*.[cCtT][sS][vV]"))


def listed_tags(
    folder: Path, ids: Sequence[str], warn: Callable[[str], None]
) -> Iterator[tuple[str, Tags]]:
    """Yield the id and the tags of each clip that a table names, by its path or by its name."""
    known: dict[str, list[str]] = {}
    for id in ids:
        clip = PurePosixPath(_folded(id))
        for name in {str(clip), str(clip.with_suffix("")), clip.name, clip.stem}:
            known.setdefault(name, []).append(id)
    root = _folded(f"{folder.absolute()}/")
    for path in tables(folder):
        try:
            table = _with_tags(path, read_table(path, _FILE_COLUMNS))
        except UnbraidError as error:
            if path.stem.casefold() == "tags":
                raise
            warn(f"No tags are taken from {path.name}: {error}")
            continue
        unmatched = []
        for line, cells in table.rows:
            name = _folded(cells[table.key]).removeprefix(root)
            if not (clips := known.get(name.removeprefix("./"), [])):
                unmatched.append(f"line {line}, {cells[table.key]!r}")
            yield from ((id, _row_tags(table, cells)) for id in clips)
        if unmatched:
            first = unmatched[0]
            warn(f"{path} has {len(unmatched)} row(s) that match no clip; the first is {first}.")


def _folded(path: str) -> str:
    """Normalise a path's slashes, case and Unicode form, which differ between systems."""
    return unicodedata.normalize("NFC", path[:_LONGEST_PATH].replace("\\", "/").casefold())


def _with_tags(path: Path, table: Table) -> Table:
    """Normalise a table's column names, and refuse a table with no column of tags or metadata."""
    header = [re.sub(r"[\W_\d]", "", name.casefold()) for name in table.header]
    if not any(_TAG_COLUMN.fullmatch(name) or name in _FIELDS for name in header):
        raise UnbraidError(f"{path} has no column 'tags'; add one.")
    return dataclasses.replace(table, header=header)


def _row_tags(table: Table, cells: Sequence[str]) -> Tags:
    row = list(zip(table.header, cells, strict=True))
    texts = [cell for name, cell in row if _TAG_COLUMN.fullmatch(name)]
    tags = [tag.strip() for text in texts for tag in re.split("[,;|]", text) if tag.strip()]
    fields = {_FIELDS[name]: cell for name, cell in row if name in _FIELDS}
    return dataclasses.replace(Tags(tags=tags), **fields)  # type: ignore[arg-type]
