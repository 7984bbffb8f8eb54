"""The cases that methods are compared on, and reading them from folders."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from unbraid._audio.recording import Recording, from_file
from unbraid._base.errors import UnbraidError
from unbraid._base.folders import is_audio_name, scan_audio
from unbraid._marks.files import load_labels
from unbraid._marks.shapes import Mark
from unbraid._run.scoring import MIXTURE, files_by_name, stem_files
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
    estimates: Mapping[str, Recording] = field(default_factory=dict)
    """Stems that were separated beforehand."""
    has_mixture: bool = True
    """If false, there are only stems and references, and `mixture` is one of those."""


@dataclass(frozen=True, eq=False)
class CaseFiles:
    """A `Case` whose audio has not been read, so it is cheap to list and to send to a worker."""

    name: str
    mixture: Path
    references: Mapping[str, Path] = field(default_factory=dict)
    examples: Mapping[str, Examples] = field(default_factory=dict)
    labels: Path | None = None
    marks: Sequence[Mark] = ()
    """The marks in `labels`, once `with_marks` has read them."""
    found: SearchResults = field(default_factory=SearchResults)
    estimates: Mapping[str, Path] = field(default_factory=dict)
    has_mixture: bool = True

    @property
    def files(self) -> list[Path]:
        """The files that the case is read from."""
        examples = (*self.examples.items(), *self.found.matches.items())
        clips = (clip.file for source, given in examples for clip in find_clips(source, given))
        audio = (self.mixture, *self.references.values(), *self.estimates.values())
        return [*audio, *filter(None, [self.labels, *clips])]

    def with_marks(self, column: str | None = None, encoding: str | None = None) -> "CaseFiles":
        """Read the labels, if there are any. The arguments are those of `load_labels`."""
        if self.labels is None:
            return self
        marks = load_labels(self.labels, column=column, recording=self.mixture, encoding=encoding)
        return dataclasses.replace(self, marks=marks)


@functools.lru_cache(1)  # Models are shared for as long as the mixture is the same object.
def open_case(case: CaseFiles) -> Case:
    """Read and check a case's audio."""
    mixture = from_file(case.mixture)
    references, estimates = (
        {name: from_file(path) for name, path in files.items()}
        for files in (case.references, case.estimates)
    )
    guidance = case.examples, case.marks, case.found
    return Case(case.name, mixture, references, *guidance, estimates, case.has_mixture)


def case_folders(folder: Path, pattern: str = "*") -> list[Path]:
    """List the cases in `folder` whose names match `pattern`, or `folder` if it is a case."""
    if find_mixture(folder):
        return [folder]
    children = (path for path in folder.iterdir() if path.is_dir() and path.match(pattern))
    if not (cases := sorted(filter(find_mixture, children))):
        raise UnbraidError(
            f"{folder} holds no case{'' if pattern == '*' else f' like {pattern!r}'}; a case is a "
            "folder with mixture.wav, and the folders references and examples."
        )
    return cases


def case_files(folder: Path) -> CaseFiles:
    """List a case's folder: `mixture.*`, and any `references/`, `examples/` and `labels.*`.

    With none of those three, the other files beside the mixture are its references.
    """
    mixture = find_mixture(folder)
    assert mixture is not None
    examples, labels = (
        _find_examples(folder / "examples"),
        min(folder.glob("labels.*"), default=None),
    )
    if (folder / "references").is_dir():
        references = files_by_name(stem_files(folder / "references"))
    else:
        beside = files_by_name(path for path in stem_files(folder) if path != mixture)
        # Some copies of MUSDB18 also hold sums of its sources.
        sums = ("accompaniment", "linear_mixture") if "drums" in beside else ()
        references = {n: p for n, p in beside.items() if not (n in sums or examples or labels)}
    name = folder.resolve().name if folder.name in ("", "..") else folder.name
    return CaseFiles(name, mixture, references, examples, labels)


def read_case(folder: Path) -> Case:
    """Read a case's folder."""
    return open_case(case_files(folder).with_marks())


def _find_examples(folder: Path) -> dict[str, list[Path]]:
    """List the clips of each source, which has either a file or a subfolder of its name."""
    examples: dict[str, list[Path]] = {}
    if folder.is_dir():
        for path in map(Path, scan_audio(folder)):
            name = path.stem if path.parent == folder else path.relative_to(folder).parts[0]
            examples.setdefault(unquote(name), []).append(path)
    return examples


def find_mixture(folder: Path) -> Path | None:
    """Return a folder's audio file called "mixture", if it has one."""
    files = folder.glob("[Mm][Ii][Xx]*.*")  # Quicker than a scan, among a data set's many files.
    named = (path for path in files if path.stem.casefold() == MIXTURE and is_audio_name(path.name))
    return min(named, default=None)
