"""Finding the cases in a folder, which may be any level of a public data set.

These layouts are known:

    TRACK/mixture.wav, vocals.wav, drums.wav, ...   MUSDB18-HQ
    mix_both/NAME.wav, s1/, s2/, noise/             LibriMix, WHAM!, WHAMR! and wsj0-2mix
    noisy/NAME.wav, clean/NAME.wav                  VoiceBank-DEMAND, the DNS Challenge and others
    CASE/mixture.wav, references/, examples/        unbraid's own
"""

import dataclasses
import enum
import functools
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from unbraid._apps.compare.cases import CaseFiles, case_files, find_mixture
from unbraid._base.errors import UnbraidError, collecting_warnings, listing, warn
from unbraid._base.folders import audio_files, scan_audio
from unbraid._graph.schema import NOISE, SPEECH
from unbraid._run.matching import TALKER
from unbraid._run.scoring import files_by_name

_MAX_DEPTH = 5  # From the folder that holds Libri2Mix to its wav8k/min/test is 4.
_MAX_LISTED = 4
_MIX = re.compile(r"mix(?:_(?P<sources>clean|both|single))?(?P<acoustics>_anechoic|_reverb)?")
_NOISY, _CLEAN = (re.compile(rf"(?<![a-z]){word}(?![a-z])", re.I) for word in ("noisy", "clean"))
_FILE_ID = re.compile(r"fileid_\d+$")  # All that the DNS Challenge's two names for a clip share.
_TEST = re.compile(r"(?<![a-z])(test|testset|tt)(?![a-z])", re.I)
# Of the parts of a data set, the one that papers report on has these words in its path.
_USUAL = (_TEST, *map(re.compile, ["Libri2Mix", "wav8k", r"\bmin\b", "mix_both", "both_reverb"]))


class Layout(enum.Enum):
    """A way to lay out cases. Its value is what messages call them."""

    CASES = "cases"
    SONGS = "songs"
    TALKERS = "mixtures of talkers"
    PAIRS = "pairs of noisy and clean speech"
    RECORDINGS = "recordings"


@dataclass(frozen=True, eq=False)
class DataSet:
    """Cases that are scored together."""

    layout: Layout
    folder: Path
    """Where the mixtures are."""
    list_cases: Callable[[], Sequence[CaseFiles]]
    other_parts: int = 0
    """How many other sets of cases lie in the folder that the user named."""

    @functools.cached_property
    def cases(self) -> Sequence[CaseFiles]:
        """The cases, in the order of their names."""
        return self.list_cases()

    @property
    def description(self) -> str:
        """A sentence or two on what was found, and where."""
        others = f" To use another of its {self.other_parts + 1} parts, name that part's folder."
        found = f"Using the {self.layout.value} in {self.folder}: {len(self.cases):,}."
        return found + others * bool(self.other_parts)

    def matching(self, pattern: str) -> "DataSet":
        """Return only the cases whose names match a pattern."""
        chosen = [case for case in self.cases if pattern and Path(case.name).match(pattern)]
        if not chosen:
            raise UnbraidError(
                f"{self.folder} holds no case like {pattern!r}; the first is "
                f"{self.cases[0].name!r}."
            )
        return dataclasses.replace(self, list_cases=lambda: chosen)


def find_data_set(folder: Path) -> DataSet | None:
    """Find the cases in or around a folder. Of several sets, take the one that papers report on."""
    found = list(_around(folder)) or list(_inside(folder, _MAX_DEPTH))
    count = len(found)
    for words in _USUAL:
        found = [s for s in found if words.search(os.path.relpath(s.folder, folder))] or found
    if len(found) > 1:
        folders = [str(each.folder) for each in found[:_MAX_LISTED]]
        raise UnbraidError(
            f"{folder} holds {count} sets of cases; name one, such as {listing(folders, 'or')}."
        )
    return dataclasses.replace(found[0], other_parts=count - 1) if found else None


def find_case(file: Path) -> DataSet | None:
    """If a file is one of a public data set's mixtures, return that case."""
    with suppress(UnbraidError), collecting_warnings():  # Faults in other files do not matter.
        track = _case_folders(file.parent) if find_mixture(file.parent) else []
        for found in [*track, *_around(file.parent)]:
            is_public = found.layout is not Layout.CASES and found.folder.samefile(file.parent)
            if is_public and (cases := [c for c in found.cases if c.mixture.name == file.name]):
                return dataclasses.replace(found, list_cases=cases.copy)
    return None


def pairs(noisy: Path, clean: Path) -> DataSet:
    """Pair each file in a folder, and in those inside it, with its clean version in another."""

    def list_cases() -> list[CaseFiles]:
        mixtures, find = files_by_place(noisy), _finder(files_by_place(clean))
        found = [(name, path, find(name)) for name, path in mixtures.items()]
        return _complete(noisy, [(n, path, {SPEECH: truth}) for n, path, truth in found], clean)

    return DataSet(Layout.PAIRS, noisy, list_cases)


def recordings(folder: Path) -> DataSet:
    """Take each file in a folder, and in those inside it, for a case with no references."""
    cases = [CaseFiles(name, path) for name, path in files_by_place(folder).items()]
    return DataSet(Layout.RECORDINGS, folder, lambda: cases)


def files_by_place(folder: Path) -> dict[str, Path]:
    """Key the audio files under a folder by their paths inside it, without the extension."""
    files: dict[str, Path] = {}
    for path in audio_files(folder, recursive=True):
        place = path.relative_to(folder).with_suffix("").as_posix()
        if (other := files.setdefault(place, path)) != path:
            raise UnbraidError(f"{other} and {path} have one name; move one of them away.")
    return files


def _finder(files: Mapping[str, Path]) -> Callable[[str], Path | None]:
    """Return a function that finds a file's counterpart: at its place, or else by its name."""

    def key(place: str) -> str:
        name = PurePosixPath(place).name
        return found[0] if (found := _FILE_ID.search(name)) else _bare(name)

    by_key: dict[str, Path | None] = {}
    for place, path in files.items():
        by_key[key(place)] = None if key(place) in by_key else path
    return lambda place: files.get(place) or by_key.get(key(place))


def _bare(name: str) -> str:
    """Return a name without the words "noisy" and "clean"."""
    return _CLEAN.sub("", _NOISY.sub("", name)).strip("_-. ")


def _complete(
    folder: Path, found: Sequence[tuple[str, Path, Mapping[str, Path | None]]], where: Path
) -> list[CaseFiles]:
    """Make a case of each name, mixture and references. Leave out any that lacks a reference."""
    cases, lacking = [], []
    for name, mixture, references in found:
        if len(there := {n: path for n, path in references.items() if path}) == len(references):
            cases.append(CaseFiles(name, mixture, there))
        else:
            lacking.append(mixture)
    if not cases:
        raise UnbraidError(f"No file in {folder} has references of its name in {where}; add them.")
    if lacking:
        warn(
            f"Files with no reference in {where} are left out: {len(lacking):,}, starting with "
            f"{lacking[0]}."
        )
    return cases


def _inside(folder: Path, depth: int) -> Iterator[DataSet]:
    """Yield the sets of cases in a folder, or else in those up to `depth` below it."""
    if found := _case_folders(folder) or _talkers(folder):
        yield from found
        return
    children = _subfolders(folder)
    for child in children if depth else ():
        if _NOISY.search(child.name) and (clean := _counterpart(child, _NOISY, _CLEAN)):
            yield from _splits(child, clean)
        elif not (_CLEAN.search(child.name) and _counterpart(child, _CLEAN, _NOISY)):
            yield from _inside(child, depth - 1)


def _around(folder: Path) -> Iterator[DataSet]:
    """Yield the sets that a folder is a part of, as mix_both, s1, noisy and clean/test are."""
    # `folder` may be "." or end in "..", which have no name.
    named = folder if folder.name not in ("", "..") else folder.resolve()
    if _MIX.fullmatch(named.name):
        yield from (found for found in _talkers(named.parent) if found.folder == named)
    elif named.name == NOISE or TALKER.match(named.name):
        yield from _talkers(named.parent)
    elif not (find_mixture(named) or _talkers(named) or _case_folders(named)):
        for top, below in ((named, ""), (named.parent, named.name)):
            noisy = top if _NOISY.search(top.name) else _counterpart(top, _CLEAN, _NOISY)
            if noisy and (clean := _counterpart(noisy, _NOISY, _CLEAN)):
                inner = clean / below if (clean / below).is_dir() else clean
                yield from _splits(noisy / below, inner) if (noisy / below).is_dir() else ()
                return


def _counterpart(folder: Path, word: re.Pattern[str], other: re.Pattern[str]) -> Path | None:
    """Return the folder beside this one whose name has `other` in place of `word`."""
    if not word.search(folder.name):
        return None
    beside = (path for path in _subfolders(folder.parent) if other.search(path.name))
    return next((path for path in beside if _bare(path.name) == _bare(folder.name)), None)


def _splits(noisy: Path, clean: Path) -> list[DataSet]:
    """Return the pairs in two folders, as one set, or as several if they have a test split."""
    names = [path.name for path in _subfolders(noisy) if (clean / path.name).is_dir()]
    has_splits = any(map(_TEST.search, names))
    return [pairs(noisy / name, clean / name) for name in (names if has_splits else [""])]


def _case_folders(folder: Path) -> list[DataSet]:
    """Return the set of which this folder is the one case, or whose cases are its subfolders."""
    folders = [folder] if find_mixture(folder) else [*filter(find_mixture, _subfolders(folder))]
    if not folders:
        return []
    first = case_files(folders[0])
    is_song = "vocals" in first.references and first.references["vocals"].parent == folders[0]
    layout = Layout.SONGS if is_song else Layout.CASES
    return [DataSet(layout, folder, lambda: [*map(case_files, folders)])]


def _talkers(folder: Path) -> list[DataSet]:
    """Return a set for each folder of mixtures that lies beside s1, s2 and noise."""
    found, children = [], {path.name: path for path in _subfolders(folder)}
    for mix in filter(None, map(_MIX.fullmatch, children)):
        ending = "_anechoic" if mix["acoustics"] else ""  # WHAMR!'s references are always dry.
        talkers = {
            talker: path
            for name, path in children.items()
            if name.endswith(ending) and TALKER.fullmatch(talker := name.removesuffix(ending))
        }
        if "s1" not in talkers:
            continue
        sources = {SPEECH: talkers["s1"]} if mix["sources"] == "single" else talkers
        if mix["sources"] in ("single", "both") and NOISE in children:
            sources[NOISE] = children[NOISE]
        layout = Layout.PAIRS if mix["sources"] == "single" else Layout.TALKERS
        mixtures = children[mix[0]]
        found.append(DataSet(layout, mixtures, functools.partial(_by_source, mixtures, sources)))
    return found


def _by_source(mixtures: Path, sources: Mapping[str, Path]) -> list[CaseFiles]:
    """List the cases where each source has a folder, whose files are named as the mixtures are."""
    files = {n: files_by_name(map(Path, scan_audio(folder))) for n, folder in sources.items()}
    found = [
        (name, path, {source: files[source].get(name) for source in sources})
        for name, path in files_by_name(audio_files(mixtures, recursive=False)).items()
    ]
    return _complete(mixtures, found, mixtures.parent)


def _subfolders(folder: Path) -> list[Path]:
    """List the folders in a folder that are not hidden. One that cannot be read has none."""
    try:
        with os.scandir(folder) as entries:
            return sorted(folder / e.name for e in entries if e.is_dir() and e.name[0] != ".")
    except OSError:
        return []
