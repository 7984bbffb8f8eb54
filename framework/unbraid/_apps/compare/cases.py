"""The cases that methods are compared on, and reading them from folders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from unbraid._audio.recording import Recording, from_file
from unbraid._base.errors import UnbraidError
from unbraid._base.folders import scan_audio
from unbraid._marks.files import load_labels
from unbraid._marks.shapes import Mark
from unbraid._run.scoring import open_stems
from unbraid._sources.examples import Examples, find_clips
from unbraid._sources.keywords import SearchResults


@dataclass(frozen=True, eq=False)
class Case:
    """A mixture with its true sources, and the guidance that a method may use to separate it.

    The true sources, `references`, are only for scores: methods never see them.
    """

    name: str
    mixture: Recording
    references: Mapping[str, Recording]
    examples: Mapping[str, Examples] = field(default_factory=dict)
    marks: Sequence[Mark] = ()
    found: SearchResults = field(default_factory=SearchResults)
    """The clips that a search found for the keywords."""
    labels: Path | None = None
    """The file that the marks came from."""

    @property
    def files(self) -> list[Path | None]:
        """The files that the case is read from."""
        recordings = (self.mixture, *self.references.values())
        examples = (*self.examples.items(), *self.found.matches.items())
        return [
            self.labels,
            *(recording.file.path for recording in recordings if recording.file),
            *(clip.file for source, given in examples for clip in find_clips(source, given)),
        ]


def case_folders(folder: Path, pattern: str = "*") -> list[Path]:
    """List the cases in `folder` whose names match `pattern`, or `folder` if it is a case."""
    if _find_mixture(folder):
        return [folder]
    children = (path for path in folder.iterdir() if path.is_dir() and path.match(pattern))
    if not (cases := sorted(filter(_find_mixture, children))):
        raise UnbraidError(
            f"{folder} holds no case{'' if pattern == '*' else f' like {pattern!r}'}; a case is a "
            "folder with mixture.wav, and the folders references and examples."
        )
    return cases


def read_case(folder: Path, column: str | None = None, encoding: str | None = None) -> Case:
    """Read a case's folder: `mixture.*`, and any `references/`, `examples/` and `labels.*`.

    `column` and `encoding` are those of `load_labels`.
    """
    mixture = _find_mixture(folder)
    assert mixture is not None
    examples = _find_examples(folder / "examples")
    references, labels = folder / "references", min(folder.glob("labels.*"), default=None)
    return Case(
        folder.resolve().name,
        from_file(mixture),
        open_stems(references) if references.is_dir() else {},
        examples,
        load_labels(labels, column=column, recording=mixture, encoding=encoding) if labels else (),
        labels=labels,
    )


def _find_examples(folder: Path) -> dict[str, list[Path]]:
    """List the clips of each source, which has either a file or a subfolder of its name."""
    examples: dict[str, list[Path]] = {}
    if folder.is_dir():
        for path in map(Path, scan_audio(folder)):
            name = path.stem if path.parent == folder else path.relative_to(folder).parts[0]
            examples.setdefault(unquote(name), []).append(path)
    return examples


def _find_mixture(folder: Path) -> Path | None:
    files = map(Path, scan_audio(folder, recursive=False))
    return next((path for path in files if path.stem.casefold() == "mixture"), None)
